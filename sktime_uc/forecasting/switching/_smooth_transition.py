"""The rule of a cycle whose parameters move with its own direction.

The period, the damping or the disturbance's variance is

    value[1] + share * (value[2] - value[1])

where the share is the logistic function of `speed` times the cycle's filtered second state, over
the cycle's standard deviation (Proietti 1999; Proietti, section 11). That state is positive from
trough to peak, so regime 1 is the contraction and regime 2 the expansion. The period moves
through its frequency.

The model is normal given the past, so the branching filter has a single branch. After each row its
*feedback* sets the cycle's next parameters, and keeps the share and the variance in a vector, the
*memory* (`branching/_feedback.py`). The *typical* model is a linear one that stands in for this one
where one is needed. *Inputs* are that model's parameters as the search moves them.

The thresholds and start values in this file are chosen by judgement.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from sktime_uc.analysis._report import Description
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._contract import (
    Branches,
    Rule,
    RuleParameter,
    SmoothedSystem,
    Values,
)
from sktime_uc.forecasting.branching._feedback import (
    CYCLE_VARIANCE,
    DAMPING,
    DISTURBANCE_VARIANCE,
    FREQUENCY,
    MEMORY_SIZE,
    NO_FEEDBACK,
    REGIME_SHARE,
)
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.switching._markov import regime_labels

# The parameters of a cycle.
_CYCLE_PARAMETERS = ("period", "damping", "variance")
# The speed of the transition, for each standard deviation of the cycle.
_SPEED = RuleParameter("transition.speed", low=1.0, high=30.0, allowed=(0.0, 1e3))
# Starts for the speed.
_START_SPEEDS = (3.0, 15.0)
# A start multiplies the linear fit's value by such a ratio in regime 1, and divides it in regime 2.
_START_RATIOS = (1.0, 0.7, 1.4, 0.45, 2.2)
# A cycle whose variance is below this multiple of the prediction variance gives the transition
# nothing to follow.
_FAINT_CYCLE = 0.01


@dataclass(frozen=True)
class SmoothTransition(Rule):
    """A cycle that moves smoothly between a contraction and an expansion."""

    switching: tuple[str, ...]  # the parameters of one cycle that differ, such as "cycle.period"

    # The future system depends on the future data, so forecasts are mixtures over simulated paths.
    needs_simulation: ClassVar[bool] = True
    n_regimes: ClassVar[int] = 2

    @cached_property
    def cycle_name(self) -> str:
        return self.switching[0].partition(".")[0]

    @property
    def sources(self) -> list[str]:
        """The names of the linear model's variances that this rule sets."""
        return [f"{self.cycle_name}.variance"]

    @cached_property
    def replaced_inputs(self) -> list[str]:
        """All of the cycle's inputs, whether they switch or not: the feedback sets them all."""
        names = [f"{self.cycle_name}.{parameter}" for parameter in _CYCLE_PARAMETERS]
        return [name for name in names if name in self.input_names]

    def parameters(self) -> list[RuleParameter]:
        parameters = []
        for name in self.replaced_inputs:
            # Without a floor, one regime's variance could shrink onto a few observations.
            is_switching_variance = name in self.sources and name in self.switching
            for label in self._labels(name):
                parameters.append(self.parameter_like(name, label, has_floor=is_switching_variance))
        return [*parameters, _SPEED]

    def starts(self) -> Iterator[Values]:
        for ratio, speed in itertools.product(_START_RATIOS, _START_SPEEDS):
            ratios = np.array([ratio, 1 / ratio])
            start = {_SPEED.name: speed}
            for name in self.replaced_inputs:
                linear_value = self.linear_start.params[name]
                if name not in self.switching:
                    values = [linear_value]
                elif name.endswith("damping"):
                    values = list(linear_value**ratios)  # a power stays between zero and one
                else:
                    values = list(linear_value * ratios)
                start |= dict(zip(self._labels(name), values, strict=True))
            yield start

    def branches(self, values: Values) -> Branches:
        """Return the one branch, with the cycle of each regime for the feedback to move between."""
        cycle = np.empty((len(_CYCLE_PARAMETERS), self.n_regimes))
        cycle[FREQUENCY] = math.tau / self._by_regime("period", values)
        cycle[DAMPING] = self._by_regime("damping", values)
        cycle[DISTURBANCE_VARIANCE] = self._by_regime("variance", values)

        # The typical cycle lies halfway between the regimes, and the filter starts there.
        halfway = cycle.mean(axis=1)
        typical = {
            f"{self.cycle_name}.period": math.tau / halfway[FREQUENCY],
            f"{self.cycle_name}.damping": halfway[DAMPING],
            f"{self.cycle_name}.variance": halfway[DISTURBANCE_VARIANCE],
        }
        memory = np.zeros(MEMORY_SIZE)
        memory[CYCLE_VARIANCE] = halfway[DISTURBANCE_VARIANCE]
        memory[REGIME_SHARE] = 0.5

        # A cycle of no variance stays at zero, so any speed will do.
        cycle_std = math.sqrt(_stationary_variance(halfway) or 1.0)
        feedback = NO_FEEDBACK._replace(
            cycle=cycle, speed=values[_SPEED.name] / cycle_std, cycle_state=self._cycle_state
        )
        # The whole of the cycle's variance comes from the memory, and none from the branch.
        return Branches(
            variances=np.zeros((1, 1)), typical=typical, feedback=feedback, initial_memory=memory
        )

    def regime_probabilities(self, model: BranchingModel, kind: str) -> Floats:
        """Return the regimes' shares (rows, 2) in the step into each row.

        They are a function of the data before the row, so the "predicted", "filtered" and
        "smoothed" `kind` are all the same.
        """
        share = model.memory()[:, REGIME_SHARE]
        return np.column_stack([1 - share, share])

    def smoothed_system(self, model: BranchingModel) -> SmoothedSystem:
        """Return the cycle that the filter has used in each row, for smoothing the components."""
        by_row = self.regime_probabilities(model, "predicted") @ model.branches.feedback.cycle.T
        return SmoothedSystem(
            variances=by_row[:, [DISTURBANCE_VARIANCE]],
            frequency=by_row[:, FREQUENCY],
            damping=by_row[:, DAMPING],
        )

    def caveats(self, model: BranchingModel) -> Iterator[str]:
        halfway = model.branches.feedback.cycle.mean(axis=1)
        if _stationary_variance(halfway) < _FAINT_CYCLE * self.linear_start.prediction_variance:
            yield (
                f"The data show next to no {self.cycle_name}, so they cannot determine how it "
                "changes. Use UCForecaster, or a smoother trend."
            )

    def description(self, model: BranchingModel) -> Description:
        cycle = model.branches.feedback.cycle
        columns = {
            "phase": ["contraction", "expansion"],
            "long_run_share": self.regime_probabilities(model, "predicted").mean(axis=0),
            "half_period": math.pi / cycle[FREQUENCY],
            "damping": cycle[DAMPING],
        }
        return Description(
            lines={"Regimes": f"smooth transition in {', '.join(self.switching)}"},
            sections={"Regimes": pd.DataFrame(columns, regime_labels(self.n_regimes))},
        )

    @cached_property
    def _cycle_state(self) -> int:
        """The position of the cycle's first state."""
        blocks = zip(self.structure.blocks, self.structure.positions, strict=True)
        return next(int(states[0]) for block, states in blocks if block.name == self.cycle_name)

    def _labels(self, name: str) -> list[str]:
        """Return the names of the one or two parameters that replace an input."""
        return [f"{name}[1]", f"{name}[2]"] if name in self.switching else [name]

    def _by_regime(self, parameter: str, values: Values) -> Floats:
        """Return one of the cycle's parameters: a value for each regime, or one for both."""
        name = f"{self.cycle_name}.{parameter}"
        linear_value = self.linear_start.params[name]  # holds where the model has no such input
        return np.array([values.get(label, linear_value) for label in self._labels(name)])


def _stationary_variance(cycle: Floats) -> float:
    """Return the variance of a cycle with one frequency, damping and disturbance variance."""
    return cycle[DISTURBANCE_VARIANCE] / (1 - cycle[DAMPING] ** 2)
