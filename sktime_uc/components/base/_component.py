"""The base class of all components.

A forecaster calls `_declare`, by which a component adds its parameters, states and disturbances
to a `ModelBuilder`. There are two ways to write a component:

- Define `parameters` and `state_space`, as users do, and as `Cycle` does. The `_declare` of the
  base class turns them into one block of states.
- Override `_declare`, as the built-in components do that need more: several blocks, a regressor,
  or several columns in the decomposition.

A *block* is a group of states that move together. A *view* is a linear combination of a block's
states, which adds to a column of the decomposition.
"""

import copy
import math
from collections.abc import Mapping
from typing import Any, Self

from skbase.base import BaseObject

from sktime_uc._saving import Exported
from sktime_uc.components.base._builder import Block, ModelBuilder, View
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Parameter, Search, Setting
from sktime_uc.components.base._state_space import (
    CheckedStateSpace,
    StateSpace,
    check_form,
    check_values,
    invalid_component,
)
from sktime_uc.engine._system import STATIONARY


class Component(BaseObject, metaclass=Exported):
    """A part of a model. Subclass it, and pass it as `components={"name": component}`.

    The constructor stores its arguments under their own names, and nothing else. The
    model gets the parameters `name.<parameter>`, and `decompose()` a column `name`.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> from sktime_uc.components import Component, Parameter, StateSpace
    >>> class Zigzag(Component):
    ...     def __init__(self, variance=None):
    ...         self.variance = variance
    ...         super().__init__()
    ...     def parameters(self):
    ...         return {"variance": Parameter(self.variance, kind="variance")}
    ...     def state_space(self, p):
    ...         return StateSpace([[-1.0]], [1.0], {"variance": [[1.0]]}, "diffuse")
    >>> forecaster = UCForecaster("level", sp=1, components={"zigzag": Zigzag()})
    >>> list(forecaster.fit(load_airline()).decompose().mean)
    ['level', 'zigzag', 'irregular']
    """

    _slot = "components"  # the forecaster's argument that takes it
    _prefix = ""  # what the names of a built-in component's parameters begin with
    _column = ""  # its column in the decomposition, if that has another name

    def parameters(self) -> dict[str, Parameter]:
        """Return the parameters by name."""
        return {}

    def state_space(self, p: Mapping[str, Any]) -> StateSpace:
        """Return the states, given each parameter in `p` that is not a variance.

        It is called once for a fit. Parameters that are estimated come as placeholders,
        which allow arithmetic, and `cos`, `sin` and `exp` of `sktime_uc.components`.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define state_space(p).")

    @property
    def _is_built_in(self) -> bool:
        return type(self).__module__.startswith("sktime_uc.")

    def _with_private(self, **attributes: Any) -> Self:
        """Return a copy with these private attributes, which hold facts about the data."""
        informed = copy.copy(self)
        informed.__dict__.update(attributes)
        return informed

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        """Add the component's parameters, states and disturbances to a model.

        For a user's component, `suffix` is the name that the user gave it. For a built-in one it
        is empty, or tells repeated ones apart, as in `cycle_2`.
        """
        name = self._prefix + suffix
        column = self._column or name

        # The variances are declared last, since `_disturbance_share` needs the matrices.
        p: dict[str, Scalar] = {}  # the other parameters, as `state_space` takes them
        variances: dict[str, tuple[Setting, Search]] = {}
        for key, parameter in _parameters_of(self, name).items():
            limits = parameter._limits(f"{name}.{key}")
            search = parameter._search(*limits)
            if parameter.kind == "variance":
                variances[key] = (_variance_setting(parameter, *limits), search)
            else:
                p[key] = builder.parameter(f"{name}.{key}", limits, search)

        space = check_form(name, _state_space_of(self, name, p), list(variances))
        if not self._is_built_in:
            check_values(name, space, builder)
        share = self._disturbance_share(p, space)
        views = [View(column, space.loading)]
        is_cycle = self._slot == "cycle"
        block = builder.block(Block(column, space.transition, space.start, views, cycle=is_cycle))

        for key, (setting, search) in variances.items():
            variance = builder.variance(f"{name}.{key}", setting, search, share)
            disturbance_name = column if key == "variance" else f"{name}.{key}"
            builder.disturb(disturbance_name, variance, [block], space.patterns[key])

    def _disturbance_share(self, p: Mapping[str, Scalar], space: CheckedStateSpace) -> Scalar:
        """Return the variance of a disturbance over that of the component, or 1 if unknown.

        The optimiser moves the variance of the disturbance over this share, that is, the variance
        of the component, which the data determine better. The model does not depend on it.
        """
        if space.start != [STATIONARY]:
            return 1.0
        coefficient = space.transition[0][0]  # a single stationary state is an AR(1)
        return 1 - coefficient * coefficient


def _parameters_of(component: Component, name: str) -> Mapping[str, Parameter]:
    """Call `parameters`, and check the type of its result."""
    parameters = component.parameters()
    is_valid = isinstance(parameters, Mapping) and all(
        isinstance(key, str) and isinstance(item, Parameter) for key, item in parameters.items()
    )
    if not is_valid:
        cause = "parameters() must return a dict of Parameter objects by name"
        raise invalid_component(name, cause)
    return parameters


def _state_space_of(component: Component, name: str, p: Mapping[str, Scalar]) -> StateSpace:
    """Call `state_space`, and explain the two usual mistakes in it."""
    try:
        return component.state_space(p)
    except TypeError as error:
        raise TypeError(
            f"The component {name!r} cannot be built: {error}. Parameters allow arithmetic, "
            "and cos, sin and exp of sktime_uc.components, but no comparison and no function "
            "of numpy or math."
        ) from error
    except KeyError as error:
        cause = f"p has {list(p)}, but not {error}; a variance enters only through `disturbances`"
        raise invalid_component(name, cause) from error


def _variance_setting(parameter: Parameter, low: float, high: float) -> Setting:
    """Return the limits of a variance as a setting: None if free, a number if fixed, or a pair.

    The limits already combine what the user asked for with the bounds of the component.
    """
    if parameter.setting is None and (low, high) == (0.0, math.inf):
        return None
    if low == high:
        return low
    return low, high
