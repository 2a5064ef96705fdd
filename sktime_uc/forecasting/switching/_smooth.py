"""A cycle whose parameters move with its own direction (Proietti 1999, and section 11).

Each is `value[1] + share * (value[2] - value[1])`, where the share is the logistic function of
`speed` times the cycle's filtered second state, over the cycle's standard deviation. That state
is positive from trough to peak, so regime 1 is the contraction and regime 2 the expansion. The
period moves through its frequency.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sktime_uc.analysis._report import Description
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._contract import Changes, Rule, SmoothedSystem, Unknown, Values
from sktime_uc.forecasting.branching._feedback import NO_FEEDBACK, SHARE, FeedbackParameters
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.switching._markov import regime_labels

PARTS = ("period", "damping", "variance")
_SPEED = Unknown("transition.speed", 1.0, 30.0, allowed=(0.0, 1e3))
_FAINT = 0.01  # of the error variance: a cycle with less gives the transition nothing to follow


@dataclass(frozen=True)
class Smooth(Rule):
    """`names` are parameters of one cycle."""

    names: tuple[str, ...]

    simulates, regimes = True, 2

    @cached_property
    def cycle(self) -> str:
        """The name of the cycle."""
        return self.names[0].partition(".")[0]

    @property
    def sources(self) -> list[str]:
        return [f"{self.cycle}.variance"]

    @cached_property
    def taken(self) -> list[str]:
        inputs = [parameter.name for parameter in self.structure.parameters]
        return [name for part in PARTS if (name := f"{self.cycle}.{part}") in inputs]

    def unknowns(self) -> list[Unknown]:
        return [
            *(
                self.like(name, label, floored=name in self.sources and name in self.names)
                for name in self.taken
                for label in self._labels(name)
            ),
            _SPEED,
        ]

    def starts(self) -> Iterator[Values]:
        for ratio, speed in itertools.product((1.0, 0.7, 1.4, 0.45, 2.2), (3.0, 15.0)):
            start = {_SPEED.name: speed}
            for name in self.taken:
                usual, factors = self.guide.values[name], np.array([ratio, 1 / ratio])
                values = usual**factors if name.endswith("damping") else usual * factors
                values = values if name in self.names else [usual]
                start |= dict(zip(self._labels(name), values, strict=True))
            yield start

    def changes(self, own: Values) -> Changes:
        wave = np.empty((3, 2))
        for row, part in zip(wave, PARTS, strict=True):
            name = f"{self.cycle}.{part}"
            row[:] = [own.get(label, self.guide.values[name]) for label in self._labels(name)]
        wave[0] = math.tau / wave[0]
        frequency, damping, variance = wave.mean(axis=1)
        means = zip(PARTS, (math.tau / frequency, damping, variance), strict=True)
        typical = {f"{self.cycle}.{part}": value for part, value in means}
        speed = own[_SPEED.name] / math.sqrt(variance / (1 - damping**2) or 1.0)
        feedback = FeedbackParameters(NO_FEEDBACK.garch, wave, speed, self._position)
        memory = np.array([0.0, 0.0, variance, 0.5])
        return Changes(np.zeros((1, 1)), typical, feedback=feedback, memory=memory)

    def probabilities(self, model: BranchingModel, kind: str) -> Floats:
        """Return the shares of the regimes in the step into each row, which earlier rows decide."""
        share = model.by_row(model.past.memory, model.changes.memory)[:, SHARE]
        return np.column_stack([1 - share, share])

    def course(self, model: BranchingModel) -> SmoothedSystem:
        values = self.probabilities(model, "predicted") @ model.changes.feedback.wave.T
        return SmoothedSystem(values[:, 2:], wave=values[:, :2])

    def doubts(self, model: BranchingModel) -> Iterator[str]:
        _, damping, variance = model.changes.feedback.wave.mean(axis=1)
        if variance / (1 - damping**2) < _FAINT * self.guide.error:
            yield (
                f"The data show next to no {self.cycle}, so they cannot determine how it "
                "changes. Use UCForecaster, or a smoother trend."
            )

    def description(self, model: BranchingModel) -> Description:
        frequency, damping, _ = model.changes.feedback.wave
        table = {
            "phase": ["contraction", "expansion"],
            "long_run_share": self.probabilities(model, "predicted").mean(axis=0),
            "half_period": math.pi / frequency,
            "damping": damping,
        }
        lines: dict[str, object] = {"Regimes": f"smooth transition in {', '.join(self.names)}"}
        return Description(lines, {"Regimes": pd.DataFrame(table, regime_labels(2))})

    @cached_property
    def _position(self) -> int:
        blocks = zip(self.structure.blocks, self.structure.positions, strict=True)
        return next(int(at[0]) for block, at in blocks if block.name == self.cycle)

    def _labels(self, name: str) -> list[str]:
        return [f"{name}[1]", f"{name}[2]"] if name in self.names else [name]
