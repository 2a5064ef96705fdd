"""The state space form in which a component can be written, and the checks on it.

A user's component returns its matrices as a `StateSpace`. `check_form` looks at their types and
shapes, and `check_values` at whether they describe a process. Each error names the component
and says what to change, since a mistake would otherwise only show as a likelihood of NaN.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import as_list, is_list, is_number
from sktime_uc._saving import Exported
from sktime_uc.components.base._builder import Matrix, ModelBuilder
from sktime_uc.components.base._formula import Formula, numbers
from sktime_uc.engine._system import DIFFUSE, STATIONARY, Floats
from sktime_uc.engine._tape import run_tape

# The engine's code for each word of `StateSpace.initial`.
_START_BY_WORD = {"stationary": STATIONARY, "diffuse": DIFFUSE}
# A root of the transition that is larger than this is a unit root, but for rounding.
_LARGEST_STATIONARY_ROOT = 1 - 1e-10
# Asymmetry or a negative eigenvalue within this share of a matrix's largest entry is rounding.
_RELATIVE_ROUNDING = 1e-12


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


class CheckedStateSpace(NamedTuple):
    """A `StateSpace` of m states, in the types that the builder takes."""

    transition: Matrix  # (m, m)
    loading: Floats  # (m,)
    patterns: dict[str, Matrix]  # for each variance, the matrix (m, m) that it multiplies
    start: list[int]  # (m,): how each state starts, STATIONARY or DIFFUSE


def check_form(name: str, space: object, variances: list[str]) -> CheckedStateSpace:
    """Check the types and shapes of what the component `name` returned from `state_space`.

    `variances` are the names of its parameters of that kind. The loading sets the number of states.
    """
    if not isinstance(space, StateSpace):
        raise invalid_component(name, f"state_space must return a StateSpace, not {space!r}")
    n_states = max(np.array(space.loading, object).size, 1)
    loading = _checked_cells(name, "loading", space.loading, (n_states,))
    if any(isinstance(cell, Formula) for cell in loading):
        raise invalid_component(name, "the loading must be fixed; let parameters act on the states")
    if not isinstance(space.disturbances, Mapping) or set(space.disturbances) != set(variances):
        raise invalid_component(
            name, f"disturbances must be a dict with just its variances {variances}"
        )
    start = _checked_start(name, space.initial, n_states)
    square = (n_states, n_states)
    patterns = {
        variance: _checked_cells(name, f"matrix of {variance!r}", matrix, square)
        for variance, matrix in space.disturbances.items()
    }
    transition = _checked_cells(name, "transition", space.transition, square)
    return CheckedStateSpace(transition, np.array(loading), patterns, start)


def check_values(name: str, space: CheckedStateSpace, builder: ModelBuilder) -> None:
    """Refuse matrices that describe no process at the start values of the parameters.

    The entries are formulas, which the builder has recorded on a *tape*. Running that tape at
    some parameter values gives the value of each formula, or *node*.
    """
    # The first trial is a parameter's most plausible start value.
    start_values = [
        min(max(parameter.search.trials[0], parameter.low), parameter.high)
        for parameter in builder.parameters
    ]
    nodes = run_tape(builder.recorder.tape(), np.array(start_values, float))
    transition = numbers(space.transition, nodes)
    patterns = {variance: numbers(matrix, nodes) for variance, matrix in space.patterns.items()}

    if not all(np.isfinite(matrix).all() for matrix in (transition, *patterns.values())):
        raise invalid_component(name, "its matrices are not finite at the start values")
    _check_stationary(name, transition, np.array(space.start) == STATIONARY)
    for variance, pattern in patterns.items():
        if not _is_covariance(pattern):
            raise invalid_component(
                name, f"the matrix of {variance!r} must be symmetric and positive semi-definite"
            )


def invalid_component(name: str, cause: str) -> ValueError:
    """Return the error for a mistake in how the component `name` is written."""
    return ValueError(f"The component {name!r} is not valid: {cause}.")


def _checked_cells(name: str, what: str, given: Any, shape: tuple[int, ...]) -> Any:
    """Return an array of finite numbers and formulas as nested lists; `what` names it."""
    cells = np.array(given, object)
    if cells.shape != shape:
        raise invalid_component(
            name, f"the {what} has the shape {cells.shape}, and the loading asks for {shape}"
        )
    for position, cell in np.ndenumerate(cells):
        if isinstance(cell, Formula):
            continue
        if not (is_number(cell) and abs(cell) < np.inf):
            raise invalid_component(name, f"the {what} holds {cell!r}, which is no finite number")
        cells[position] = float(cell)
    return cells.tolist()


def _checked_start(name: str, initial: Any, n_states: int) -> list[int]:
    """Return the engine's code for how each state starts, from one word or a list of them."""
    words = as_list(initial) if is_list(initial) else [initial] * n_states
    known_words = list(_START_BY_WORD)  # a list, since a wrong item may be unhashable
    if len(words) != n_states or not all(word in known_words for word in words):
        raise invalid_component(
            name, f"initial must be 'stationary', 'diffuse', or a list of {n_states} of them"
        )
    return [_START_BY_WORD[word] for word in words]


def _check_stationary(name: str, transition: Floats, is_stationary: np.ndarray) -> None:
    """Refuse states that are declared stationary, but have no equilibrium."""
    rows = transition[is_stationary]
    largest_root = np.abs(np.linalg.eigvals(rows[:, is_stationary])).max(initial=0.0)
    if largest_root > _LARGEST_STATIONARY_ROOT:
        cause = f"has a root of size {largest_root:.6g}"
    elif rows[:, ~is_stationary].any():
        cause = "adds diffuse states"
    else:
        return
    raise invalid_component(
        name,
        f"its states are declared stationary, but at the start values their transition "
        f"{cause}. Bound the parameters, give a start, or use initial='diffuse'",
    )


def _is_covariance(matrix: Floats) -> bool:
    rounding = _RELATIVE_ROUNDING * np.abs(matrix).max()
    is_symmetric = np.abs(matrix - matrix.T).max() <= rounding
    return bool(is_symmetric and np.linalg.eigvalsh(matrix)[0] >= -rounding)
