"""The forms of the interaction model, and the components that each needs.

    y = level + cycle + s(u) gamma + regression + irregular
    u = b (level - origin) + c cycle

gamma is the unscaled seasonal, and s(u) its *scaling*, which may multiply the irregular too.

    exponential form      s(u) = exp(u). Koopman and Lee (equation 10) have an origin of zero.
    multiplicative form   s(u) = 1 + u, with c = 0 and b such that s(u) is the level over the
                          origin. It has no coefficient to estimate.

The origin is zero with the argument start="zero", and the mean level of the first rows with
start="centred".
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc._errors import FitError
from sktime_uc.components.base._builder import Block, kind_of
from sktime_uc.components.base._parameter import bounds
from sktime_uc.engine._system import Floats
from sktime_uc.model._feedback import lag_columns_of_y
from sktime_uc.model._structure import Structure

# For each value of the argument `interaction`, what each of its coefficients multiplies.
_INTERACTIONS: dict[str, list[tuple[str, ...]]] = {
    "trend": [("trend",)],
    "cycle": [("cycle",)],
    "both": [("trend",), ("cycle",)],
    "equal": [("trend", "cycle")],
    "multiplicative": [],
}
# Far enough ahead any scaling overflows. An exponent is capped at this, so that nothing becomes
# NaN. Chosen by judgement.
LARGEST_EXPONENT = 100.0


class Coefficient(NamedTuple):
    """A coefficient in u, with its bounds per unit of the data. Equal bounds fix it."""

    multiplies: tuple[str, ...]  # "trend" for b, "cycle" for c, and both for b = c
    low: float
    high: float

    @property
    def is_free(self) -> bool:
        return self.low < self.high


@dataclass(frozen=True)
class InteractionForm:
    """How the seasonal is scaled. The multiplicative form is that with no coefficients."""

    coefficients: tuple[Coefficient, ...]
    is_centred: bool  # start="centred"
    scales_irregular: bool

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "InteractionForm":
        """Check and read a forecaster's arguments."""
        interaction = arguments["interaction"]
        start = arguments["start"]
        check_option("interaction", interaction, _INTERACTIONS)
        check_option("start", start, ("centred", "zero"))
        check_option("scale_irregular", arguments["scale_irregular"], (False, True))
        if interaction == "multiplicative" and start == "zero":
            raise ValueError("A level of zero has no multiplicative seasonal. Use start='centred'.")
        return cls(
            coefficients=_read_coefficients(arguments),
            is_centred=start == "centred",
            scales_irregular=arguments["scale_irregular"],
        )

    @property
    def is_exponential(self) -> bool:
        return bool(self.coefficients)

    @property
    def n_free(self) -> int:
        """The number of coefficients to estimate."""
        return sum(coefficient.is_free for coefficient in self.coefficients)

    @property
    def can_test_linearity(self) -> bool:
        """Whether some coefficient is estimated, and the bounds allow b = c = 0."""
        allows_zero = all(item.low <= 0 <= item.high for item in self.coefficients)
        return self.n_free > 0 and allows_zero

    @property
    def bounds(self) -> Floats:
        """The lower and upper bounds (coefficients, 2) per unit of the data; infinite if unset."""
        return np.array([(item.low, item.high) for item in self.coefficients]).reshape(-1, 2)

    @property
    def can_scale(self) -> bool:
        """Whether there is a coefficient that is not fixed at zero."""
        return bool(self.bounds.any())

    @property
    def to_b_and_c(self) -> Floats:
        """The matrix (coefficients, 2) that takes a row of coefficients to b and c."""
        rows = [
            ["trend" in item.multiplies, "cycle" in item.multiplies] for item in self.coefficients
        ]
        return np.array(rows, float).reshape(-1, 2)


def scaling_at(u: Floats, is_exponential: bool) -> tuple[Floats, Floats]:
    """Return the scaling s(u) and its derivative."""
    if not is_exponential:
        return 1 + u, np.ones_like(u)
    s = np.exp(np.minimum(u, LARGEST_EXPONENT))
    return s, s


def seasonal_states(structure: Structure) -> list[int]:
    """Return the positions of the states of all seasonals."""
    blocks = [k for k, block in enumerate(structure.blocks) if _kind(block) == "seasonal"]
    return list(structure.states_of(blocks))


def check_structure(structure: Structure, form: InteractionForm) -> None:
    """Refuse a model that lacks what the form refers to, or that the filter cannot run."""
    kinds = {_kind(block) for block in structure.blocks}
    involved = {name for item in form.coefficients for name in item.multiplies}
    if not form.is_exponential:
        involved = {"trend"}

    if "seasonal" not in kinds:
        raise FitError(
            "An interaction scales the seasonal, and the model has none. Give sp (an index "
            "gives a period only if the series spans it twice), or use UCForecaster."
        )
    if "cycle" in involved and "cycle" not in kinds:
        raise ValueError(
            "The interaction involves a cycle, and the model has none. Give cycle=True, "
            "or use interaction='trend'."
        )
    if "trend" in involved and not _has_changing_trend(structure):
        raise ValueError(
            "The interaction involves the trend, and the model has none that changes. "
            "Give a trend such as 'level' or 'smooth'."
        )
    if form.scales_irregular and not structure.has_irregular[0]:
        raise ValueError(
            "scale_irregular needs an irregular that is not correlated with another component. "
            "Give irregular=True and leave it out of correlation, or use scale_irregular=False."
        )
    if lag_columns_of_y(structure):
        raise ValueError("An interaction cannot be combined with LaggedY. Use arma=(p, 0).")
    if any(_kind(structure.blocks[k]) == "cycle" for k in structure.block_of_diffuse_state):
        raise ValueError(
            "The extended filter needs a stationary cycle. Use a damping below 1, such as 0.999."
        )


def _read_coefficients(arguments: Mapping[str, Any]) -> tuple[Coefficient, ...]:
    """Return the coefficients of the chosen interaction, and refuse a setting for any other."""
    interaction = arguments["interaction"]
    used = {f"{multiplies[0]}_coefficient": multiplies for multiplies in _INTERACTIONS[interaction]}
    for name in ("trend_coefficient", "cycle_coefficient"):
        if arguments[name] is not None and name not in used:
            cure = "Give trend_coefficient for both" if interaction == "equal" else "Leave it out"
            raise ValueError(
                f"{name} has no effect with interaction={interaction!r}. {cure}, or use "
                "interaction='both'."
            )
    coefficients = []
    for name, multiplies in used.items():
        low, high = bounds(name, arguments[name], (-math.inf, math.inf))
        coefficients.append(Coefficient(multiplies, low, high))
    return tuple(coefficients)


def _has_changing_trend(structure: Structure) -> bool:
    """Tell whether there is a trend, and it has disturbances, a slope or a break."""
    # A block is a group of states, and `intercept` marks a trend's. A break is another block.
    trends = [k for k, block in enumerate(structure.blocks) if block.intercept]
    is_disturbed = any(item.blocks[0] in trends for item in structure.disturbances)
    levels = [block for block in structure.blocks if block.views[0].name == "level"]
    n_level_states = sum(len(block.start) for block in levels)
    return bool(trends) and (is_disturbed or n_level_states > 1)


def _kind(block: Block) -> str:
    """Return the kind of component to which a block of states adds."""
    return kind_of(block.views[0].name)
