"""From a sample to its ensemble: draws, shocks, and draws again."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._prior import Prior
from sktime_uc.forecasting.auto._search import Sampler, thin
from sktime_uc.forecasting.auto._structure import auto_structure
from sktime_uc.forecasting.auto.gaussian._data import Data, Pilot
from sktime_uc.forecasting.auto.gaussian._filters import FastFilter
from sktime_uc.forecasting.auto.gaussian._model import Ensemble, Members
from sktime_uc.forecasting.auto.gaussian._modes import find_mode

_SEARCHES = 3  # for shocks, each under parameters that suit those found before
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_AT_MODE = 3, 12, 4
_LONG = 200  # observations, from which on the draws begin at a mode
_MEMBERS, _FEW_MEMBERS = 64, 16
# Seconds for a draw by `Data.cost`, which counts operations: no result depends on the machine.
_QUICK, _SLOW = 2e-5, 2e-3
_FEW_GAPS = 0.15  # up to this share, draws are made on data with estimates in the gaps


class _Posterior(NamedTuple):
    """That of standard normal coordinates, given some rows of the data."""

    data: Data
    prior: Prior
    start: int
    stop: int

    @property
    def size(self) -> int:
        return 1 + len(auto_structure(self.data.form).kinds)

    def ensemble(self, data: Data, draws: Floats, smooth: bool = False) -> Ensemble:
        placed = self.prior.place(auto_structure(data.form), draws, self.data.least_power, smooth)
        return Ensemble(
            data, self.prior.settings, Members(*placed, np.zeros(len(draws)), np.zeros(len(draws)))
        )

    def scores(self, data: Data, draws: Floats) -> Floats:
        return self.ensemble(data, draws).scores

    def running_scores(self, data: Data, draws: Floats) -> Floats:
        return self.ensemble(data, draws, smooth=True).running_scores

    def pilot(self, draw: Floats) -> Pilot:
        values, powers, *_ = self.ensemble(self.data, draw[None]).members
        return Pilot(values[0], float(powers[0]), self.start, self.data.shocks, len(self.data.y))

    def searched(self, draw: Floats, trial: bool) -> tuple["_Posterior", Pilot, bool]:
        """Look for shocks under a draw, and tell whether they are the same as before."""
        pilot = self.pilot(draw)
        data = pilot.searched(self.data, trial)
        same = data.shocks == self.data.shocks
        return self._replace(data=data), pilot._replace(fitted=data.shocks), same

    def sampler(self, draw: Floats) -> Sampler:
        return Sampler(partial(self.scores, self.recent(draw)), self.size)

    def recent(self, draw: Floats) -> Data:
        """Return the rows; if gaps are few and costly, with this draw's estimates in them."""
        recent = self.data.part(self.start, self.stop)
        few = 0 < np.isnan(recent.y).mean() < _FEW_GAPS and recent.filter is FastFilter
        return self.pilot(draw).filled(recent) if few and recent.cost > _QUICK else recent


def estimate(data: Data, prior: Prior) -> tuple[Ensemble, Floats]:
    """Return the ensemble, and the standard normal draws of its members."""
    observed = np.flatnonzero(~np.isnan(data.y))[-prior.window :]
    posterior = _Posterior(data, prior, int(observed[0]), int(observed[-1] + 1))
    sample = _at_a_mode if len(observed) >= _LONG else _from_the_prior
    posterior, pilot, sampler = sample(posterior)
    data = posterior.data
    kept, weights = thin(sampler.weights, _FEW_MEMBERS if data.cost > _SLOW else _MEMBERS)
    found = posterior.ensemble(data, sampler.draws[kept])
    members = found.members._replace(fitted=np.log(weights), scales=found.scales(future=False))
    return found.with_members(members, pilot).as_fitted(), sampler.draws[kept]


def _from_the_prior(posterior: _Posterior) -> tuple[_Posterior, Pilot, Sampler]:
    sampler = posterior.sampler(np.zeros(posterior.size))
    for search in range(_SEARCHES):
        sampler.run(_FEWEST_ROUNDS, _FEWEST_ROUNDS)
        posterior, pilot, settled = posterior.searched(sampler.best, not search)
        if settled:
            break
        sampler = posterior.sampler(sampler.best)
    sampler.run(_FEWEST_ROUNDS, _MOST_ROUNDS)
    return posterior, pilot, sampler


def _at_a_mode(posterior: _Posterior) -> tuple[_Posterior, Pilot, Sampler]:
    sampler = posterior.sampler(np.zeros(posterior.size))
    sampler.run(1, 1)
    centre = sampler.best
    for search in range(_SEARCHES):
        running = partial(posterior.running_scores, posterior.recent(centre))
        centre, covariance = find_mode(running, centre)
        posterior, pilot, settled = posterior.searched(centre, not search)
        if settled:
            break
    sampler = posterior.sampler(centre)
    sampler.around(centre, covariance)
    sampler.run(_FEWEST_ROUNDS, _ROUNDS_AT_MODE)
    return posterior, pilot, sampler
