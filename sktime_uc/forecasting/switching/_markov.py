"""Regimes that follow a Markov chain (Kim 1993 and 1994; Proietti 11)."""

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
from sktime_uc.forecasting.branching._model import BranchingModel, drift_moments
from sktime_uc.forecasting.switching._chain import (
    chain_unknowns,
    chain_values,
    equilibrium_of,
    transition_matrix,
)
from sktime_uc.forecasting.switching._kernels import level_logliks, smooth_probabilities

DRIFT = "slope"
# A regime needs this many observations, in expectation, for its parameters to mean much.
_FEWEST = 5.0
_ALIKE = 0.05  # regimes are alike if no smoothed probability strays this far from its mean
# For start values: the lowest and highest multiples of a variance, and the chances of staying.
_SPREADS = ((0.4, 2.5), (0.15, 2.0), (0.6, 6.0), (0.05, 10.0))
_STAYING = ((0.95, 0.9), (0.6, 0.6))
# With each spread: where the linear fit's drift lies between the regimes', how many standard
# deviations they are apart, and what share of the level's variance that leaves.
_DRIFTS = ((0.5, 1.5, 0.5), (0.8, 1.5, 0.6), (0.2, 1.5, 0.6), (0.5, 0.5, 0.3))


@dataclass(frozen=True)
class Markov(Rule):
    """Each name has a value for each regime. The first name's values increase."""

    names: tuple[str, ...]
    regimes: int

    @cached_property
    def sources(self) -> list[str]:
        return [name for name in self.names if name != DRIFT]

    def unknowns(self) -> list[Unknown]:
        unknowns, width = [], math.sqrt(self.guide.error)
        for name, label in self._labels:
            if name == DRIFT:
                factor = float(self.scaling.unit[0])
                unknowns.append(Unknown(label, -np.inf, np.inf, self.guide.slope, width, factor))
            else:
                unknowns.append(self.like(name, label, floored=True))
        return unknowns + chain_unknowns(self.regimes)

    def starts(self) -> Iterator[Values]:
        ladder, chain = np.linspace(0, 1, self.regimes), self._chain_names
        # Other parameters may rise with the first, or fall.
        for turned, (k, (low, high)), staying in itertools.product(
            (False, True)[: len(self.names)], enumerate(_SPREADS), _STAYING
        ):
            start, stay = {}, iter(np.interp(ladder, [0, 1], staying))
            for name in self.names:
                steps = ladder[::-1] if turned and name != self.names[0] else ladder
                if name == DRIFT:
                    centre, width, share = _DRIFTS[k]
                    values = self.guide.slope + self.guide.error**0.5 * width * (steps - centre)
                    start["level.variance"] = self._usual("level.variance") * share
                else:
                    values = self._usual(name) * low * (high / low) ** steps
                start |= {f"{name}[{j}]": value for j, value in enumerate(values, 1)}
            yield start | {name: next(stay) if "staying" in name else 0.5 for name in chain}

    def changes(self, own: Values) -> Changes:
        values, odds = self._split(np.array(list(own.values())))
        by_name, first = dict(zip(self.names, values, strict=True)), equilibrium_of(odds)
        variances = np.array([by_name[name] for name in self.sources]).reshape(-1, self.regimes).T
        typical = dict(zip(self.sources, first @ variances, strict=True))
        to = np.tile(np.arange(self.regimes), (self.regimes, 1))
        return Changes(variances, typical, first, odds, to, by_name.get(DRIFT))

    def ordered(self, own: Values) -> Values:
        values, odds = self._split(np.array(list(own.values())))
        order = np.argsort(values[0], kind="stable")
        result = np.append(values[:, order], chain_values(odds[np.ix_(order, order)]))
        return own if (np.diff(order) > 0).all() else dict(zip(own, result, strict=True))

    def logliks(self, model: BranchingModel, points: Floats) -> Floats | None:
        if not self._is_level_alone:
            return None
        inputs = [parameter.name for parameter in self.structure.parameters]
        values, odds = self._split(points[:, len(inputs) :])
        systems = np.zeros((len(points), 3, self.regimes))
        for row, name in enumerate(("irregular.variance", "level.variance", DRIFT)):
            if name in self.names:
                systems[:, row] = values[:, self.names.index(name)]
            elif name in inputs:
                systems[:, row] = points[:, inputs.index(name), None]
        y = self.scaling.standardise(model.sample.y)[:, 0]
        return level_logliks(y, systems, odds, np.ascontiguousarray(equilibrium_of(odds)))

    def probabilities(self, model: BranchingModel, kind: str) -> Floats:
        """Return those of the regimes in each row."""
        first, odds = model.changes.first, model.changes.odds
        filtered = model.by_row(model.past.weight, first)
        if kind == "predicted":
            return np.vstack([first, filtered[:-1] @ odds])
        return filtered if kind == "filtered" else smooth_probabilities(filtered, odds)

    def course(self, model: BranchingModel) -> SmoothedSystem:
        weights, drift = self.probabilities(model, "smoothed"), model.changes.drift
        variances = weights @ model.changes.variances
        return SmoothedSystem(variances, None if drift is None else drift_moments(weights, drift))

    def has_collapsed(self, model: BranchingModel) -> bool:
        variances = model.changes.variances / [self.size(name) for name in self.sources]
        calmest = variances.sum(axis=1).argmin()
        return bool(self.sources and self._counts(model)[calmest] < _FEWEST)

    def doubts(self, model: BranchingModel) -> Iterator[str]:
        counts = self._counts(model)
        if counts.min() < _FEWEST:
            yield (
                f"Regime {counts.argmin() + 1} holds about {counts.min():.1f} observations, too "
                "few to estimate its parameters or how long it lasts. Use fewer regimes; for "
                "a lone shock, use an intervention or heavy tails."
            )
        elif self.probabilities(model, "smoothed").std(axis=0).min() < _ALIKE:
            yield (
                "The data do not tell the regimes apart, so they cannot determine the "
                "probabilities of staying. Use fewer regimes, or UCForecaster."
            )

    def description(self, model: BranchingModel) -> Description:
        lines = {"Regimes": f"{self.regimes}, Markov, in {', '.join(self.names)}"}
        changes, labels = model.changes, regime_labels(self.regimes)
        table = {
            "observations": self._counts(model),
            "long_run_share": changes.first,
            "expected_duration": 1 / (1 - changes.odds.diagonal()),
            "probability_now": model.past.weight[0, -1],
        }
        matrix = pd.DataFrame(changes.odds, labels, labels)
        return Description(
            dict(lines), {"Regimes": pd.DataFrame(table, labels), "Transitions": matrix}
        )

    @cached_property
    def _labels(self) -> list[tuple[str, str]]:
        return [(name, f"{name}[{j}]") for name in self.names for j in range(1, self.regimes + 1)]

    @cached_property
    def _chain_names(self) -> list[str]:
        return [unknown.name for unknown in chain_unknowns(self.regimes)]

    @cached_property
    def _is_level_alone(self) -> bool:
        (block, *others), system_map = self.structure.blocks, self.structure.system_map
        return block.intercept and len(block.start) == system_map.H.size == 1 and not others

    def _split(self, own: Floats) -> tuple[Floats, Floats]:
        """Return the values (..., names, regimes) and the transition matrices."""
        count = len(self._labels)
        values = own[..., :count].reshape(*own.shape[:-1], -1, self.regimes)
        return values, transition_matrix(own[..., count:], self.regimes)

    def _usual(self, name: str) -> float:
        return max(self.guide.values[name], 0.1 * self.size(name))

    def _counts(self, model: BranchingModel) -> Floats:
        return ~np.isnan(model.sample.y[:, 0]) @ self.probabilities(model, "smoothed")


def regime_labels(regimes: int) -> pd.Index:
    """Return the numbers by which users know the regimes."""
    return pd.RangeIndex(1, regimes + 1, name="regime")
