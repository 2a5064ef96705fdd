"""The rule of regimes that follow a Markov chain (Kim 1993 and 1994; Proietti, section 11).

Some variances, and perhaps the drift of the level, have a value for each regime. The filter keeps
a normal state for each *hypothesis*, here the previous row's regime, and updates it in a *branch*
for each present regime. So the branches' probabilities are the transition matrix. The chain starts
in its equilibrium.

The rule's parameters are the values of each switching quantity in each regime, such as
`level.variance[1]`, and then those of the chain (`_chain.py`). In a *point* of the search they
follow the linear model's own parameters, its *inputs*. All are for the standardised data.

The thresholds and start values in this file are chosen by judgement.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc.analysis._report import Description
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._contract import (
    Branches,
    Drift,
    Rule,
    RuleParameter,
    SmoothedSystem,
    Values,
)
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.switching._chain import (
    chain_parameters,
    chain_start,
    chain_values,
    equilibrium_of,
    transition_matrix,
)
from sktime_uc.forecasting.switching._kernels import level_loglik_terms, smooth_probabilities

# The name by which users know the drift.
DRIFT = "slope"

# A regime needs this many observations, in expectation, for its parameters to mean much.
_FEWEST_OBSERVATIONS = 5.0
# Regimes are alike if some smoothed probability has a lower standard deviation over the rows.
_LEAST_PROBABILITY_STD = 0.05
# Start values are multiples of the linear fit's variance, which is first raised to at least this
# share of a plausible one.
_LEAST_START_SHARE = 0.1


class _Spread(NamedTuple):
    """How a start spreads the linear fit's values from the first regime to the last."""

    lowest: float  # a variance in the first regime, as a multiple of the linear fit's
    highest: float  # and in the last
    slope_position: float  # where the linear fit's slope lies, from the first drift (0) to the last
    drift_range: float  # from the first drift to the last, in standard errors of a prediction
    level_share: float  # how much of the level's variance those drifts leave


_SPREADS = (
    _Spread(lowest=0.4, highest=2.5, slope_position=0.5, drift_range=1.5, level_share=0.5),
    _Spread(lowest=0.15, highest=2.0, slope_position=0.8, drift_range=1.5, level_share=0.6),
    _Spread(lowest=0.6, highest=6.0, slope_position=0.2, drift_range=1.5, level_share=0.6),
    _Spread(lowest=0.05, highest=10.0, slope_position=0.5, drift_range=0.5, level_share=0.3),
)
# Starts for the probabilities of staying in the first and in the last regime.
_STAYING_STARTS = ((0.95, 0.9), (0.6, 0.6))


@dataclass(frozen=True)
class MarkovSwitching(Rule):
    """Variances and a drift that differ between the regimes of a hidden Markov chain."""

    switching: tuple[str, ...]  # their names; the regimes are ordered by the first, from the lowest
    n_regimes: int

    @cached_property
    def sources(self) -> list[str]:
        """The names of the linear model's variances that switch."""
        return [name for name in self.switching if name != DRIFT]

    def parameters(self) -> list[RuleParameter]:
        parameters = []
        for name in self.switching:
            for label in self._labels(name):
                if name == DRIFT:
                    parameters.append(self._drift_parameter(label))
                else:
                    # Without a floor, a regime's variance could shrink onto a few observations.
                    parameters.append(self.parameter_like(name, label, has_floor=True))
        return parameters + chain_parameters(self.n_regimes)

    def starts(self) -> Iterator[Values]:
        rising = np.linspace(0, 1, self.n_regimes)
        chains = [chain_start(np.interp(rising, [0, 1], ends)) for ends in _STAYING_STARTS]
        first, *others = self.switching
        # The other quantities may rise with the first, or fall.
        directions = [rising, rising[::-1]] if others else [rising]
        for direction, spread, chain in itertools.product(directions, _SPREADS, chains):
            start = self._spread_out(first, spread, rising)
            for name in others:
                start |= self._spread_out(name, spread, direction)
            yield start | chain

    def branches(self, values: Values) -> Branches:
        by_regime, transitions = self._unpack(np.array(list(values.values())))
        by_name = dict(zip(self.switching, by_regime, strict=True))
        variances = np.array([by_name[name] for name in self.sources]).reshape(-1, self.n_regimes).T
        equilibrium = equilibrium_of(transitions)
        return Branches(
            variances=variances,
            # Where a linear model must stand in for this one, it has the long-run mean variances.
            typical=dict(zip(self.sources, equilibrium @ variances, strict=True)),
            initial_weights=equilibrium,
            probabilities=transitions,
            # The branches are merged by their present regime, which is the next hypothesis.
            successors=np.tile(np.arange(self.n_regimes), (self.n_regimes, 1)),
            drift=by_name.get(DRIFT),
        )

    def relabelled(self, values: Values) -> Values:
        """Return the same model with the regimes ordered by the first switching quantity."""
        by_regime, transitions = self._unpack(np.array(list(values.values())))
        order = np.argsort(by_regime[0], kind="stable")
        if (np.diff(order) > 0).all():
            return values
        chain = chain_values(transitions[np.ix_(order, order)])
        return dict(zip(values, np.append(by_regime[:, order], chain), strict=True))

    def fast_loglik_terms(self, model: BranchingModel, points: Floats) -> Floats | None:
        """Return the log-likelihood's terms (points, terms) of a level alone; otherwise None."""
        if not self._is_level_alone:
            return None
        by_regime, transitions = self._unpack(points[:, len(self.input_names) :])

        def in_each_regime(name: str) -> Floats:
            values = np.zeros((len(points), self.n_regimes))  # if the model lacks it
            if name in self.switching:
                values[:] = by_regime[:, self.switching.index(name)]
            elif name in self.input_names:
                values[:] = points[:, self.input_names.index(name), None]
            return values

        y = self.scaling.standardise(model.sample.y)[:, 0]
        H = in_each_regime("irregular.variance")
        Q = in_each_regime("level.variance")
        initial = np.ascontiguousarray(equilibrium_of(transitions))
        return level_loglik_terms(y, H, Q, in_each_regime(DRIFT), transitions, initial)

    def regime_probabilities(self, model: BranchingModel, kind: str) -> Floats:
        """Return the "smoothed", "filtered" or "predicted" probabilities, (rows, regimes)."""
        equilibrium = model.branches.initial_weights
        transitions = model.branches.probabilities
        # The first rows may have gone through a linear model, and get the equilibrium.
        filtered = model.with_start_up(model.trace.weights[0], equilibrium)
        if kind == "filtered":
            return filtered
        if kind == "predicted":
            return np.vstack([equilibrium, filtered[:-1] @ transitions])
        return smooth_probabilities(filtered, transitions)

    def smoothed_system(self, model: BranchingModel) -> SmoothedSystem:
        """Return each row's expected variances and drift, under the smoothed probabilities."""
        branches = model.branches
        weights = self.regime_probabilities(model, "smoothed")
        drift = None if branches.drift is None else Drift.of(weights, branches.drift)
        return SmoothedSystem(weights @ branches.variances, drift)

    def has_collapsed(self, model: BranchingModel) -> bool:
        """Tell whether the regime with the lowest variances holds only a few observations."""
        if not self.sources:
            return False
        plausible = [self.plausible_variance(name) for name in self.sources]
        calmest = (model.branches.variances / plausible).sum(axis=1).argmin()
        return bool(self._observations_by_regime(model)[calmest] < _FEWEST_OBSERVATIONS)

    def caveats(self, model: BranchingModel) -> Iterator[str]:
        counts = self._observations_by_regime(model)
        if counts.min() < _FEWEST_OBSERVATIONS:
            yield (
                f"Regime {counts.argmin() + 1} holds about {counts.min():.1f} observations, too "
                "few to estimate its parameters or how long it lasts. Use fewer regimes; for "
                "a lone shock, use an intervention or heavy tails."
            )
            return
        probabilities = self.regime_probabilities(model, "smoothed")
        if probabilities.std(axis=0).min() < _LEAST_PROBABILITY_STD:
            yield (
                "The data do not tell the regimes apart, so they cannot determine the "
                "probabilities of staying. Use fewer regimes, or UCForecaster."
            )

    def description(self, model: BranchingModel) -> Description:
        transitions = model.branches.probabilities
        labels = regime_labels(self.n_regimes)
        columns = {
            "observations": self._observations_by_regime(model),
            "long_run_share": model.branches.initial_weights,
            "expected_duration": 1 / (1 - transitions.diagonal()),
            "probability_now": model.trace.weights[0, -1],  # filtered, at the last row
        }
        return Description(
            lines={"Regimes": f"{self.n_regimes}, Markov, in {', '.join(self.switching)}"},
            sections={
                "Regimes": pd.DataFrame(columns, labels),
                "Transitions": pd.DataFrame(transitions, labels, labels),
            },
        )

    @cached_property
    def _is_level_alone(self) -> bool:
        """Whether the only state is a level, and the irregular has one variance for all seasons."""
        blocks = self.structure.blocks
        is_level = blocks[0].intercept and len(blocks[0].start) == 1
        return is_level and len(blocks) == 1 and self.structure.system_map.H.size == 1

    def _labels(self, name: str) -> list[str]:
        return [f"{name}[{regime}]" for regime in range(1, self.n_regimes + 1)]

    def _drift_parameter(self, label: str) -> RuleParameter:
        return RuleParameter(
            label,
            low=-np.inf,
            high=np.inf,
            origin=self.linear_start.slope,
            resolution=math.sqrt(self.linear_start.prediction_variance),
            factor=float(self.scaling.unit[0]),
        )

    def _spread_out(self, name: str, spread: _Spread, positions: Floats) -> dict[str, float]:
        """Return start values of one quantity; `positions` puts each regime between 0 and 1."""
        start = {}
        if name == DRIFT:
            drift_range = self.linear_start.prediction_variance**0.5 * spread.drift_range
            values = self.linear_start.slope + drift_range * (positions - spread.slope_position)
            start["level.variance"] = self._start_variance("level.variance") * spread.level_share
        else:
            ratio = spread.highest / spread.lowest
            values = self._start_variance(name) * spread.lowest * ratio**positions
        return start | dict(zip(self._labels(name), values, strict=True))

    def _start_variance(self, name: str) -> float:
        least = _LEAST_START_SHARE * self.plausible_variance(name)
        return max(self.linear_start.params[name], least)

    def _unpack(self, values: Floats) -> tuple[Floats, Floats]:
        """Split the rule's parameters into (..., quantities, regimes) and transition matrices."""
        n_values = len(self.switching) * self.n_regimes
        by_regime = values[..., :n_values].reshape(*values.shape[:-1], -1, self.n_regimes)
        return by_regime, transition_matrix(values[..., n_values:], self.n_regimes)

    def _observations_by_regime(self, model: BranchingModel) -> Floats:
        """Return the expected number of observed rows in each regime, given all the data."""
        is_observed = ~np.isnan(model.sample.y[:, 0])
        return is_observed @ self.regime_probabilities(model, "smoothed")


def regime_labels(n_regimes: int) -> pd.Index:
    """Return the numbers by which users know the regimes."""
    return pd.RangeIndex(1, n_regimes + 1, name="regime")
