"""From a sample to its *ensemble*: weighted draws, or *members*, from the posterior of its model.

A *draw* is a vector of *coordinates* that are standard normal under the prior. `place` turns it
into the model's parameters and Box-Cox power. The likelihood is that of `_evidence.py`, raised to
the prior's `temper`.

Parameters and *shocks* (outliers and level breaks) depend on each other, so the two are found in
turn: draws, then shocks under the best draw, then draws again. The posterior of a short series is
wide, and the sampler begins from the prior. That of a long one is too narrow to be found so, and
is sampled around a mode.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._prior import FrequencyPrior
from sktime_uc.forecasting.auto._sampler import AdaptiveSampler, thin
from sktime_uc.forecasting.auto.gaussian._data import GaussianData
from sktime_uc.forecasting.auto.gaussian._ensemble import Ensemble, Members
from sktime_uc.forecasting.auto.gaussian._filters import FastFilter
from sktime_uc.forecasting.auto.gaussian._modes import find_mode
from sktime_uc.forecasting.auto.gaussian._pilot import Pilot
from sktime_uc.forecasting.auto.gaussian._placement import place, prior_keys
from sktime_uc.forecasting.auto.shocks import ShockSettings

# The numbers below trade accuracy for time, and were set by trial.
_MOST_SHOCK_SEARCHES = 3
# Rounds of the sampler: the fewest, and the most from the prior and around a mode.
_FEWEST_ROUNDS = 3
_MOST_ROUNDS_FROM_PRIOR = 12
_MOST_ROUNDS_AT_MODE = 4
# From so many observations on, the draws begin at a mode.
_LONG_SERIES = 200
# The members of an ensemble. It has fewer if filtering one takes over `_SLOW_SECONDS`.
_MEMBERS = 64
_FEW_MEMBERS = 16
_SLOW_SECONDS = 2e-3
# While sampling, gaps are imputed if they are under this share of the rows, and if filtering
# one draw takes over `_QUICK_SECONDS`.
_FEW_GAPS = 0.15
_QUICK_SECONDS = 2e-5


class Estimated(NamedTuple):
    """An ensemble, and where in the prior its members lie."""

    ensemble: Ensemble
    draws: Floats  # (members, coordinates), standard normal under the prior


def estimate(data: GaussianData, prior: FrequencyPrior, shock_settings: ShockSettings) -> Estimated:
    """Find the shocks of a series, and weighted draws from the posterior of its model."""
    observed = np.flatnonzero(~np.isnan(data.y))[-prior.window :]
    posterior = _Posterior(
        data, prior, shock_settings, start=int(observed[0]), stop=int(observed[-1] + 1)
    )
    if len(observed) >= _LONG_SERIES:
        sampler = _sample_at_mode(posterior)
    else:
        sampler = _sample_from_prior(posterior)

    is_slow = posterior.data.seconds_per_draw > _SLOW_SECONDS
    kept, weights = thin(sampler.weights, _FEW_MEMBERS if is_slow else _MEMBERS)
    draws = sampler.draws[kept]
    # The members filter all the rows, but `as_fitted` gives them the sampler's weights.
    ensemble = posterior.ensemble(posterior.data, draws)
    members = ensemble.members._replace(
        fitted_log_weights=np.log(weights), fitted_scales=ensemble.sample_scales()
    )
    return Estimated(ensemble.with_members(members, posterior.pilot).as_fitted(), draws)


class _Posterior:
    """The posterior of the standard normal coordinates, given the rows from `start` to `stop`.

    A search for shocks changes its `data`, and leaves the draw that it used as the `pilot`.
    """

    def __init__(
        self,
        data: GaussianData,
        prior: FrequencyPrior,
        shock_settings: ShockSettings,
        start: int,
        stop: int,
    ) -> None:
        self.data = data
        self.prior = prior
        self.shock_settings = shock_settings
        self.start = start
        self.stop = stop
        self.inputs = data.form.structure().inputs
        self.prior_mean = np.zeros(len(prior_keys(self.inputs)))
        self.pilot: Pilot | None = None

    def ensemble(self, data: GaussianData, draws: Floats, round_powers: bool = True) -> Ensemble:
        """Return some draws as an ensemble on these data, weighted by their likelihoods."""
        placed = place(self.prior, self.inputs, draws, self.data.least_power, round_powers)
        return Ensemble(data, self.prior.weighting, Members.unweighted(*placed))

    def sampler(self, near: Floats) -> AdaptiveSampler:
        """Return a sampler that has drawn nothing. Costly gaps are imputed at the draw `near`."""
        data = self._sampled_data(near)
        return AdaptiveSampler(lambda draws: self.ensemble(data, draws).scores, len(near))

    def running_loglik(self, near: Floats) -> Callable[[Floats], Floats]:
        """Return the log-likelihood after each observation, as a smooth function of draws."""
        data = self._sampled_data(near)
        return lambda draws: self.ensemble(data, draws, round_powers=False).running_scores

    def search_shocks(self, draw: Floats, is_trial: bool) -> bool:
        """Look for shocks under a draw, and tell whether they differ from those before.

        The first search is a trial, which asks for less evidence: its draw was fitted with the
        shocks still in the data, and so hides them.
        """
        before = self.data.shocks
        pilot = self._pilot_at(draw)
        self.data = pilot.with_shocks(self.data, is_trial)
        self.pilot = pilot._replace(fitted_shocks=self.data.shocks)
        return self.data.shocks != before

    def _pilot_at(self, draw: Floats) -> Pilot:
        data = self.data
        values, powers = place(self.prior, self.inputs, draw[None], data.least_power)
        return Pilot(
            values=values[0],
            power=float(powers[0]),
            first_searched=self.start,
            fitted_shocks=data.shocks,
            fitted_rows=len(data.y),
            settings=self.shock_settings,
        )

    def _sampled_data(self, draw: Floats) -> GaussianData:
        """Return the rows; if their gaps are few but costly, with the draw's estimates in them."""
        data = self.data.part(self.start, self.stop)
        has_few_gaps = 0 < np.isnan(data.y).mean() < _FEW_GAPS
        if has_few_gaps and data.filter_class is FastFilter:
            is_costly = data.seconds_per_draw > _QUICK_SECONDS
            return self._pilot_at(draw).imputed(data) if is_costly else data
        return data


def _sample_from_prior(posterior: _Posterior) -> AdaptiveSampler:
    sampler = posterior.sampler(posterior.prior_mean)
    for search in range(_MOST_SHOCK_SEARCHES):
        sampler.run(fewest_rounds=_FEWEST_ROUNDS, most_rounds=_FEWEST_ROUNDS)
        if not posterior.search_shocks(sampler.best, is_trial=search == 0):
            break
        sampler = posterior.sampler(sampler.best)
    sampler.run(_FEWEST_ROUNDS, _MOST_ROUNDS_FROM_PRIOR)
    return sampler


def _sample_at_mode(posterior: _Posterior) -> AdaptiveSampler:
    sampler = posterior.sampler(posterior.prior_mean)
    sampler.run(fewest_rounds=1, most_rounds=1)  # only to find a point from which to climb
    mode = sampler.best
    for search in range(_MOST_SHOCK_SEARCHES):
        mode, covariance = find_mode(posterior.running_loglik(mode), mode)
        if not posterior.search_shocks(mode, is_trial=search == 0):
            break
    sampler = posterior.sampler(mode)
    sampler.draw_around(mode, covariance)
    sampler.run(_FEWEST_ROUNDS, _MOST_ROUNDS_AT_MODE)
    return sampler
