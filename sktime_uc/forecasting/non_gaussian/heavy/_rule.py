"""Disturbances that are now and then far larger than usual (Proietti 11, outlier models).

The filter's hypotheses say which disturbance was last large, and how long ago. So it can wait
a few observations to tell a break from an outlier (Harrison and Stevens 1976).
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import softmax

from sktime_uc.analysis._report import Description
from sktime_uc.engine._system import Floats, Ints, System
from sktime_uc.forecasting.branching._contract import Changes, Rule, SmoothedSystem, Unknown, Values
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.non_gaussian.heavy._scales import (
    Scales,
    general_error_scales,
    student_scales,
)
from sktime_uc.model._simulation import smooth

# For how many steps a large shock has a hypothesis of its own; later kinds take precedence.
_REMEMBERED = {"irregular": 1, "slope": 6, "level": 4}
_FEW_BRANCHES = 4  # with so few, twice as long a memory costs little
_NODES = (10, 6, 4)  # of each continuous mixture, if there are one, two or three
# From 2 down, forecasts would have no variance; from 1000 up, the t is normal.
DEGREES = (2.1, 1000.0)
_MOST_STEPS, _SETTLED = 200, 1e-3
TITLES = {"student_t": "Student's t", "general_error": "general error"}


@dataclass(frozen=True)
class HeavyTails(Rule):
    """`tails` has the kind of distribution of each disturbance that is not normal."""

    tails: Mapping[str, str]

    @cached_property
    def sources(self) -> list[str]:
        return [f"{name}.variance" for name in self.tails]

    def unknowns(self) -> list[Unknown]:
        unknowns = []
        for (name, kind), source in zip(self.tails.items(), self.sources, strict=True):
            # Without a floor, the usual errors could shrink onto values that repeat.
            unknowns.append(
                self.like(source, _label(name, "variance"), floored=name == "irregular")
            )
            if kind == "student_t":
                label = _label(name, "degrees_of_freedom")
                unknowns.append(Unknown(label, *DEGREES, allowed=(1.0, math.inf)))
            elif kind == "general_error":
                unknowns.append(Unknown("shape", 0.5, 2.0))
            elif kind == "mixture":
                large = self.like(source, f"{name}.large_variance", floored=True)
                unknowns.append(large._replace(high=math.inf, allowed=(0.0, math.inf)))
                chance = Unknown(f"{name}.probability", 1e-4, 0.3, 0.0, 0.005, allowed=(0.0, 1.0))
                unknowns.append(chance)
        return unknowns

    def starts(self) -> Iterator[Values]:
        # Each disturbance is either nearly normal, or owes its variance to a few large shocks.
        for pattern in itertools.product((False, True), repeat=len(self.tails)):
            start = {}
            for (name, kind), source, wild in zip(
                self.tails.items(), self.sources, pattern, strict=True
            ):
                usual = max(self.guide.values[source], 0.02 * self.size(source))
                shrunk = 1.0 if kind == "normal" else 0.4 if name == "irregular" else 0.1
                start[_label(name, "variance")] = usual * (shrunk if wild else 0.8)
                start[_label(name, "degrees_of_freedom")] = 3.0 if wild else 12.0
                start["shape"] = start.get("shape", 1.0 if wild else 1.7)
                start[f"{name}.large_variance"] = usual * (30.0 if wild else 4.0)
                start[f"{name}.probability"] = 0.03 if wild else 0.08
            yield start

    def scales(self, own: Values) -> list[Scales]:
        """Return the mixture of each disturbance."""
        continuous = sum(kind in TITLES for kind in self.tails.values())
        count, mixtures = _NODES[max(continuous, 1) - 1], []
        for name, kind in self.tails.items():
            usual, unit = own[_label(name, "variance")], Scales(np.ones(1), np.ones(1))
            if kind == "mixture":
                chance, large = own[f"{name}.probability"], own[f"{name}.large_variance"]
                mixtures.append(Scales(np.array([usual, large]), np.array([1 - chance, chance])))
                continue
            if kind == "student_t":
                unit = student_scales(own[_label(name, "degrees_of_freedom")], count)
            elif kind == "general_error":
                unit = general_error_scales(own["shape"], count)
            mixtures.append(Scales(usual * unit.variances, unit.weights))
        return mixtures

    def changes(self, own: Values) -> Changes:
        mixtures = self.scales(own)
        picks, to = _branches(tuple(self.tails), tuple(len(x.weights) for x in mixtures))
        variances, weights = np.stack(
            [np.array(x)[:, k] for x, k in zip(mixtures, picks, strict=True)], 2
        )
        usual = [float(x.weights @ x.variances**0.5) ** 2 for x in mixtures]  # means may be huge
        typical = dict(zip(self.sources, usual, strict=True))
        odds = np.tile(weights.prod(axis=1), (len(to), 1))
        return Changes(variances, typical, np.eye(len(to))[0], odds, to)

    def course(self, model: BranchingModel) -> SmoothedSystem:
        """Give each shock the variance at which it has its true mean square, given the others.

        That is expectation propagation (Minka 2001) with sites of mean zero.
        """
        mixtures, y = self.scales(model.own), self.scaling.standardise(model.sample.y)
        variances = np.tile(list(model.changes.typical.values()), (len(y), 1))
        least = 1e-3 * variances[0] + 1e-200  # changes below this do not show
        for _ in range(_MOST_STEPS):
            varying = model.varying(SmoothedSystem(variances))
            score, information = self._evidence(varying.system(0, model.sample.design), y)
            columns = zip(mixtures, variances.T, score.T, information.T, strict=True)
            aim = np.column_stack([_matched(*column) for column in columns])
            move = np.log((aim + least) / (variances + least))
            if np.abs(move).max() < _SETTLED:
                break
            # Neighbours that could explain one shock would all take it, and then all drop it.
            variances = ((variances + least) * np.exp(0.5 * move.clip(-3, 3)) - least).clip(0.0)
        return SmoothedSystem(variances)

    def doubts(self, model: BranchingModel) -> Iterator[str]:
        for name, mixture in zip(self.tails, self.scales(model.own), strict=True):
            (usual, large), chance = mixture.variances[[0, -1]], mixture.weights[-1]
            if self.tails[name] == "mixture" and (large < 2 * usual or chance * self.rows < 0.2):
                yield (
                    f"The {name} shows no large shocks, so the data cannot determine "
                    f"{name}.large_variance and {name}.probability. Leave it normal."
                )

    def description(self, model: BranchingModel) -> Description:
        kinds = (f"{name}: {TITLES.get(kind, kind)}" for name, kind in self.tails.items())
        return Description({"Distributions": "; ".join(kinds)}, {})

    def _evidence(self, system: System, y: Floats) -> tuple[Floats, Floats]:
        """Return r and N of the shock into each row, for each source; u and D for the irregular."""
        out, pairs = smooth(system, y)[2], []
        blocks = zip(self.structure.blocks, self.structure.positions, strict=True)
        trend = next((at for block, at in blocks if block.intercept), np.zeros(0, int))
        for name in self.tails:
            if name == "irregular":
                pairs.append((out.u[:, 0], out.D[:, 0]))
                continue
            state = trend[0 if name == "level" else -1]
            entry = np.flatnonzero((system.Q.at[:, :2] == state).all(axis=1))[0]
            pairs.append((np.append(0.0, out.r[:-1, state]), np.append(0.0, out.N[:-1, entry])))
        score, information = np.stack(pairs, axis=2)
        return score, information


def _matched(mixture: Scales, variance: Floats, r: Floats, N: Floats) -> Floats:
    left = np.maximum(1 - variance * N, 1e-10)
    precision, pull = (np.maximum(N, 0.0) / left)[:, None], (r / left)[:, None]
    spread = mixture.variances / (1 + mixture.variances * precision)
    with np.errstate(divide="ignore"):
        fit = np.log(mixture.weights) - np.log1p(mixture.variances * precision) / 2
    weights = softmax(fit + pull**2 * spread / 2, axis=1)
    square = (weights * (spread + (spread * pull) ** 2)).sum(axis=1, keepdims=True)
    own = 2 * square / (1 + np.sqrt(1 + 4 * pull**2 * square))
    matched = own / np.maximum(1 - own * precision, 1e-12)
    return matched[:, 0].clip(mixture.variances.min(), mixture.variances.max())


@lru_cache(maxsize=64)
def _branches(names: tuple[str, ...], counts: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Return each source's node in each branch, and the hypothesis that each branch joins."""
    picks = np.indices(counts).reshape(len(counts), -1)
    large = {name: 2 * k >= n for name, k, n in zip(names, picks, counts, strict=True) if n > 1}
    longer = 2 if picks.shape[1] <= _FEW_BRANCHES else 1
    spans = {name: most * longer for name, most in _REMEMBERED.items() if name in large}
    ages = [(name, age) for name, span in spans.items() for age in range(span)]
    number = {key: j for j, key in enumerate(ages, 1)}
    older = np.array([0, *(number.get((name, age + 1), 0) for name, age in ages)])
    to = np.tile(older[:, None], picks.shape[1])
    for name in spans:
        # An outlier does not make the filter forget a recent break.
        open_to = (older == 0) | (name != "irregular")
        to[np.ix_(open_to, large[name])] = number[name, 0]
    return picks, to


def _label(name: str, what: str) -> str:
    """The irregular's parameters are named like the forecaster's arguments."""
    if name != "irregular":
        return f"{name}.{what}"
    return "dispersion" if what == "variance" else what
