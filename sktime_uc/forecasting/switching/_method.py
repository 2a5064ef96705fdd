"""From the arguments of a switching forecaster to its rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sktime_uc._arguments import as_list, check_option, check_whole, enumerate_some
from sktime_uc.components.base._parameter import SearchInput
from sktime_uc.engine._system import STATIONARY
from sktime_uc.forecasting.branching._contract import LinearStart, Rule
from sktime_uc.forecasting.branching._fit import BranchingMethod, checked_restrictions
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.forecasting.switching._markov import DRIFT, Markov
from sktime_uc.forecasting.switching._smooth import Smooth
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

_MOST_REGIMES = 6


@dataclass(frozen=True)
class SwitchingMethod(BranchingMethod):
    """Without names, the usual ones switch."""

    names: tuple[str, ...]
    regimes: int
    is_smooth: bool

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "SwitchingMethod":
        """Check and keep a forecaster's arguments."""
        linear, names = LinearMethod.of(arguments), as_list(arguments["switching"])
        check_option("transition", arguments["transition"], ("markov", "smooth"))
        regimes = check_whole("regimes", arguments["regimes"], 2, _MOST_REGIMES)
        if (is_smooth := arguments["transition"] == "smooth") and regimes != 2:
            raise ValueError("A smooth transition has two regimes. Leave out regimes.")
        given = arguments["switching"] is None or names
        if not given or not all(isinstance(x, str) for x in names) or len(set(names)) < len(names):
            raise ValueError(
                "switching must be one or more different names of params_, such as "
                f"'level.variance', or 'slope' for the drift, not {arguments['switching']!r}."
            )
        if DRIFT in names and not is_smooth:
            linear = _with_trend(linear, "level")
        restrictions = checked_restrictions(arguments["restrictions"])
        return cls(linear, restrictions, tuple(names), regimes, is_smooth)

    @property
    def pilot(self) -> LinearMethod:
        drifts = DRIFT in self.names and not self.is_smooth
        return _with_trend(self.linear, "drift") if drifts else self.linear

    def rule(self, structure: Structure, scaling: Scaling, guide: LinearStart, rows: int) -> Rule:
        free = [p for p in structure.parameters if p.low < p.high]
        if self.is_smooth:
            return Smooth(structure, scaling, guide, rows, self._of_cycle(structure, free))
        variances = [p.name for p in free if len(p.units.series) == 2]
        usual = [name for name in ("irregular.variance", "level.variance") if name in variances]
        if not (names := self.names or usual or variances[:1]):
            raise ValueError("The model has no free variance that could switch. Free one.")
        _check_names(names, [*variances, DRIFT], "the free variances, and 'slope' for the drift")
        return Markov(structure, scaling, guide, rows, tuple(names), self.regimes)

    def _of_cycle(self, structure: Structure, free: Sequence[SearchInput]) -> tuple[str, ...]:
        cycles = [b.name for b in structure.blocks if b.cycle and list(b.start) == [STATIONARY] * 2]
        if not cycles:
            raise ValueError(
                "A smooth transition needs a damped cycle of order 1. Give cycle=True, or use "
                "transition='markov'."
            )
        names = self.names or (f"{cycles[0]}.period",)
        cycle = next((name for name in cycles if names[0].startswith(f"{name}.")), cycles[0])
        own = [p.name for p in free if p.name.startswith(f"{cycle}.")]
        _check_names(names, own, "the free parameters of one cycle")
        return names


def _check_names(names: Sequence[str], possible: Sequence[str], what: str) -> None:
    if wrong := [name for name in names if name not in possible]:
        raise ValueError(
            f"{wrong[0]!r} cannot switch in this model. Choose among {what}: "
            f"{enumerate_some(map(repr, possible), 12) or 'none'}."
        )


def _with_trend(linear: LinearMethod, kind: str) -> LinearMethod:
    """The drifts are parameters, so the model has no state for a slope; its pilot has."""
    stated = linear.slots.trend
    if getattr(stated, "kind", stated) not in ("auto", "level", "drift"):
        raise ValueError(
            f"A drift that switches takes the place of the slope, but the trend is {stated!r}. "
            "Use trend='drift'."
        )
    trend = kind if isinstance(stated, str) else stated.clone().set_params(kind=kind)
    return replace(linear, slots=replace(linear.slots, trend=trend))
