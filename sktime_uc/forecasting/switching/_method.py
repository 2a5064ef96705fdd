"""From the arguments of `SwitchingUCForecaster` to its rule.

A *rule* says how the system of a linear model changes with time: here by a Markov chain, or by
a smooth transition.

The arguments are checked in two stages: on their own in `SwitchingMethod.of`, and against the
model in `SwitchingMethod.rule`, once the data have settled its components.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sktime_uc._arguments import as_list, check_option, check_whole, enumerate_some
from sktime_uc.components.base._parameter import SearchInput
from sktime_uc.engine._system import STATIONARY
from sktime_uc.forecasting.branching._contract import LinearStart, Rule
from sktime_uc.forecasting.branching._method import BranchingMethod, checked_restrictions
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.forecasting.switching._markov import DRIFT, MarkovSwitching
from sktime_uc.forecasting.switching._smooth_transition import SmoothTransition
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# The filter's work and the chain's parameters grow with the square of the number of regimes.
# The limit is chosen by judgement.
_MOST_REGIMES = 6
# If the user names nothing, these variances switch under a Markov chain, if they are free.
_DEFAULT_VARIANCES = ("irregular.variance", "level.variance")
# An error message lists at most this many names.
_MOST_NAMES_LISTED = 12


@dataclass(frozen=True)
class SwitchingMethod(BranchingMethod):
    """How to fit regimes that follow a Markov chain, or a cycle's smooth transition."""

    switching: tuple[str, ...]  # the names of what switches; empty for the defaults
    n_regimes: int
    is_smooth: bool

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "SwitchingMethod":
        """Check and keep a forecaster's arguments."""
        linear = LinearMethod.of(arguments)
        check_option("transition", arguments["transition"], ("markov", "smooth"))
        is_smooth = arguments["transition"] == "smooth"
        n_regimes = check_whole("regimes", arguments["regimes"], low=2, high=_MOST_REGIMES)
        if is_smooth and n_regimes != SmoothTransition.n_regimes:
            raise ValueError("A smooth transition has two regimes. Leave out regimes.")
        switching = _checked_switching(arguments["switching"])
        if DRIFT in switching and not is_smooth:
            # The regimes' drifts are parameters, so the model has no state for a slope.
            linear = _with_trend(linear, "level")
        restrictions = checked_restrictions(arguments["restrictions"])
        return cls(linear, restrictions, switching, n_regimes, is_smooth)

    @property
    def pilot(self) -> LinearMethod:
        """How to fit the linear model that starts the search; it has a drift if that switches."""
        if DRIFT in self.switching and not self.is_smooth:
            return _with_trend(self.linear, "drift")
        return self.linear

    def rule(
        self, structure: Structure, scaling: Scaling, linear_start: LinearStart, n_rows: int
    ) -> Rule:
        free = [parameter for parameter in structure.parameters if parameter.low < parameter.high]
        if self.is_smooth:
            names = self._smooth_names(structure, free)
            return SmoothTransition(structure, scaling, linear_start, n_rows, names)
        names = self._markov_names(free)
        return MarkovSwitching(structure, scaling, linear_start, n_rows, names, self.n_regimes)

    def _markov_names(self, free: Sequence[SearchInput]) -> tuple[str, ...]:
        """Return what switches under a Markov chain: free variances, and the drift."""
        # A variance is in squared units, so it lists the series twice among its units.
        variances = [parameter.name for parameter in free if len(parameter.units.series) == 2]
        defaults = [name for name in _DEFAULT_VARIANCES if name in variances]
        names = self.switching or defaults or variances[:1]
        if not names:
            raise ValueError("The model has no free variance that could switch. Free one.")
        _check_names(names, [*variances, DRIFT], "the free variances, and 'slope' for the drift")
        return tuple(names)

    def _smooth_names(self, structure: Structure, free: Sequence[SearchInput]) -> tuple[str, ...]:
        """Return what switches in a smooth transition: free parameters of one cycle."""
        cycles = [
            block.name
            for block in structure.blocks
            if block.cycle and list(block.start) == [STATIONARY, STATIONARY]
        ]
        if not cycles:
            raise ValueError(
                "A smooth transition needs a damped cycle of order 1. Give cycle=True, or use "
                "transition='markov'."
            )
        names = self.switching or (f"{cycles[0]}.period",)
        # The first name says which cycle is meant.
        cycle = next((cycle for cycle in cycles if names[0].startswith(f"{cycle}.")), cycles[0])
        possible = [parameter.name for parameter in free if parameter.name.startswith(f"{cycle}.")]
        _check_names(names, possible, "the free parameters of one cycle")
        return names


def _checked_switching(switching: Any) -> tuple[str, ...]:
    """Return the names in the argument `switching`; none if it was left out."""
    if switching is None:
        return ()
    names = as_list(switching)
    has_only_strings = all(isinstance(name, str) for name in names)
    if not names or not has_only_strings or len(set(names)) < len(names):
        raise ValueError(
            "switching must be one or more different names of params_, such as "
            f"'level.variance', or 'slope' for the drift, not {switching!r}."
        )
    return tuple(names)


def _check_names(names: Sequence[str], possible: Sequence[str], possible_in_words: str) -> None:
    for name in names:
        if name not in possible:
            choices = enumerate_some(map(repr, possible), _MOST_NAMES_LISTED) or "none"
            raise ValueError(
                f"{name!r} cannot switch in this model. Choose among {possible_in_words}: "
                f"{choices}."
            )


def _with_trend(linear: LinearMethod, kind: str) -> LinearMethod:
    """Return the method with a trend of the kind "level" or "drift", for a drift that switches."""
    stated = linear.slots.trend  # the name of a kind, or a `Trend`
    if getattr(stated, "kind", stated) not in ("auto", "level", "drift"):
        raise ValueError(
            f"A drift that switches takes the place of the slope, but the trend is {stated!r}. "
            "Use trend='drift'."
        )
    trend = kind if isinstance(stated, str) else stated.clone().set_params(kind=kind)
    return replace(linear, slots=replace(linear.slots, trend=trend))
