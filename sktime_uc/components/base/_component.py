"""The base of all components, and the state space form in which users write their own."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from skbase.base import BaseObject

from sktime_uc._arguments import as_list, is_list, is_number
from sktime_uc._saving import Exported
from sktime_uc.components.base._builder import Block, Matrix, ModelBuilder, View
from sktime_uc.components.base._formula import Formula, Scalar, numbers
from sktime_uc.components.base._parameter import Parameter
from sktime_uc.engine._system import DIFFUSE, STATIONARY, Floats
from sktime_uc.engine._tape import run_tape

_STARTS = {"stationary": STATIONARY, "diffuse": DIFFUSE}


@dataclass(frozen=True, eq=False)
class StateSpace(metaclass=Exported):
    """The m states of a component, as `Component.state_space` returns them.

        component[t] = loading @ state[t]
        state[t+1]   = transition @ state[t] + disturbances

    Parameters
    ----------
    transition : m x m matrix
        Numbers, or arithmetic on the parameters.
    loading : m numbers
    disturbances : dict, optional
        For each parameter of the kind `"variance"`, the symmetric m x m matrix that it
        multiplies. The products add up to the covariance of the disturbances.
    initial : str or list of str, default "diffuse"
        `"stationary"` states start in equilibrium, and `"diffuse"` ones unknown. A list
        has a word for each state.

    Examples
    --------
    >>> from sktime_uc.components import StateSpace
    >>> alternating_walk = StateSpace([[-1.0]], [1.0], {"variance": [[1.0]]}, "diffuse")
    """

    transition: Any
    loading: Any
    disturbances: Mapping[str, Any] = field(default_factory=dict)
    initial: str | Sequence[str] = "diffuse"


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
    # What a built-in component's parameters begin with, and its column if that differs.
    _prefix, _column = "", ""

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
        """Return a copy that knows some facts about the data."""
        bound = copy.copy(self)
        bound.__dict__.update(attributes)
        return bound

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        """Add the component; `suffix` is the user's name for it, or tells repeated ones apart."""
        name, p, variances = self._prefix + suffix, {}, {}
        given = self.parameters()
        if not isinstance(given, Mapping) or not all(
            isinstance(key, str) and isinstance(item, Parameter) for key, item in given.items()
        ):
            raise _fault(name, "parameters() must return a dict of Parameter objects by name")
        for key, parameter in given.items():
            limits = parameter._limits(f"{name}.{key}")
            search = parameter._search(*limits)
            if parameter.kind != "variance":
                p[key] = builder.parameter(f"{name}.{key}", limits, search)
            else:
                free = parameter.setting is None and limits == (0.0, np.inf)
                variances[key] = (
                    None if free else limits if limits[0] < limits[1] else limits[0],
                    search,
                )
        T, loading, patterns, start = self._matrices(name, p, list(variances))
        if not self._is_built_in:
            _check_values(name, builder, T, patterns, start)
        column, share = self._column or name, self._share(p, T, start)
        views, cycle = [View(column, loading)], self._slot == "cycle"
        block = builder.block(Block(column, T, start, views, cycle=cycle))
        for key, (setting, search) in variances.items():
            variance = builder.variance(f"{name}.{key}", setting, search, share)
            title = column if key == "variance" else f"{name}.{key}"
            builder.disturb(title, variance, [block], patterns[key])

    def _share(self, p: Mapping[str, Scalar], T: Matrix, start: list[int]) -> Scalar:
        """Return the `share` of `ModelBuilder.variance`."""
        return 1 - T[0][0] * T[0][0] if start == [STATIONARY] else 1.0

    def _matrices(
        self, name: str, p: dict[str, Scalar], variances: list[str]
    ) -> tuple[Matrix, Floats, dict[str, Matrix], list[int]]:
        """Return the fields of `state_space`, with their shapes checked."""
        try:
            space = self.state_space(p)
        except TypeError as error:
            raise TypeError(
                f"The component {name!r} cannot be built: {error}. Parameters allow arithmetic, "
                "and cos, sin and exp of sktime_uc.components, but no comparison and no function "
                "of numpy or math."
            ) from error
        except KeyError as error:
            cure = "a variance enters only through `disturbances`"
            raise _fault(name, f"p has {list(p)}, but not {error}; {cure}") from error
        if not isinstance(space, StateSpace):
            raise _fault(name, f"state_space must return a StateSpace, not {space!r}")
        m = max(np.array(space.loading, object).size, 1)
        loading = _cells(name, "loading", space.loading, (m,))
        if any(isinstance(cell, Formula) for cell in loading):
            raise _fault(name, "the loading must be fixed; let parameters act on the states")
        if not isinstance(space.disturbances, Mapping) or set(space.disturbances) != set(variances):
            raise _fault(name, f"disturbances must be a dict with just its variances {variances}")
        words: list[Any] = as_list(space.initial) if is_list(space.initial) else [space.initial] * m
        if len(words) != m or not all(word in list(_STARTS) for word in words):
            raise _fault(name, f"initial must be 'stationary', 'diffuse', or a list of {m} of them")
        patterns = {
            key: _cells(name, f"matrix of {key!r}", matrix, (m, m))
            for key, matrix in space.disturbances.items()
        }
        T = _cells(name, "transition", space.transition, (m, m))
        return T, np.array(loading), patterns, [_STARTS[word] for word in words]


def _cells(name: str, what: str, given: Any, shape: tuple[int, ...]) -> Any:
    """Return an array of finite numbers and formulas as nested lists."""
    cells = np.array(given, object)
    if cells.shape != shape:
        raise _fault(
            name, f"the {what} has the shape {cells.shape}, and the loading asks for {shape}"
        )
    for at, cell in np.ndenumerate(cells):
        if not isinstance(cell, Formula):
            if not (is_number(cell) and abs(cell) < np.inf):
                raise _fault(name, f"the {what} holds {cell!r}, which is no finite number")
            cells[at] = float(cell)
    return cells.tolist()


def _check_values(
    name: str, builder: ModelBuilder, T: Matrix, patterns: dict[str, Matrix], start: list[int]
) -> None:
    """Refuse matrices that describe no process at the start values."""
    values = [min(max(x.search.trials[0], x.low), x.high) for x in builder.parameters]
    nodes = run_tape(builder.recorder.tape(), np.array(values, float))
    transition, stationary = numbers(T, nodes), np.array(start) == STATIONARY
    if not all(np.isfinite(numbers(x, nodes)).all() for x in (T, *patterns.values())):
        raise _fault(name, "its matrices are not finite at the start values")
    radius = np.abs(np.linalg.eigvals(transition[stationary][:, stationary])).max(initial=0.0)
    if radius > 1 - 1e-10 or transition[stationary][:, ~stationary].any():
        cause = f"has a root of size {radius:.6g}" if radius > 1 - 1e-10 else "adds diffuse states"
        raise _fault(
            name,
            f"its states are declared stationary, but at the start values their transition "
            f"{cause}. Bound the parameters, give a start, or use initial='diffuse'",
        )
    for key, pattern in patterns.items():
        Q = numbers(pattern, nodes)
        rounding = 1e-12 * np.abs(Q).max()
        if np.abs(Q - Q.T).max() > rounding or np.linalg.eigvalsh(Q)[0] < -rounding:
            raise _fault(
                name, f"the matrix of {key!r} must be symmetric and positive semi-definite"
            )


def _fault(name: str, cause: str) -> ValueError:
    return ValueError(f"The component {name!r} is not valid: {cause}.")
