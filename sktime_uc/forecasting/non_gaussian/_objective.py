"""The likelihood of a non-Gaussian model as a function of its parameters.

A vector of *values* holds the states' parameters, for the standardised signal, and then the
distribution's. The optimiser moves in *coordinates* x, within a `Space` that has the bounds and

    value = origin + resolution * sinh(x).

*Trials* here are the start values that the components suggest, a vector of values each.

*Laplace's* likelihood is the approximation at the mode of the signal, and the *sampled* one comes
from importance sampling. Each evaluation of Laplace's must find that mode, so a search starts the
iteration from the *sites* (the Gaussian pseudo-observations) of a point nearby.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._bfgs import CONVERGED
from sktime_uc.engine.optimise._maximise import Space, choose, coordinates
from sktime_uc.estimation._multistart import GiveUp
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._search import search_plan
from sktime_uc.estimation._std_errors import standard_errors
from sktime_uc.forecasting.non_gaussian._approximation import (
    MODE_TOLERANCE,
    Approximation,
    Posterior,
)
from sktime_uc.forecasting.non_gaussian._laplace import laplace_loglik, laplace_score
from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel
from sktime_uc.forecasting.non_gaussian.distributions._base import Distribution, Limits, Sites
from sktime_uc.model._sample import Estimate

# The numbers below are chosen by judgement.
# A parameter of the distribution stays within this factor of its start value.
_LARGEST_FACTOR = 1e8
# The guessed Fisher information about the logarithm of such a parameter, before any rows.
_BASE_INFORMATION = 2
# So many rows add 1 to that guess.
_ROWS_PER_INFORMATION = 20

# So many of the components' own start values are searched from, at most.
_MOST_TRIALS = 2
# The evaluations that one search may use for each parameter.
_BUDGET_PER_PARAMETER = 25
# Its budget counts so many parameters more than there are.
_EXTRA_PARAMETERS = 3
# It has converged once it expects to gain less log-likelihood than this.
_GAIN_TOLERANCE = 1e-7
# The tolerance of the mode within a search. A Newton step of 1e-4 leaves about 1e-8 to go.
_SEARCH_MODE_TOLERANCE = 1e-4
# A search is heading for an earlier optimum within this squared distance of it, in coordinates
# weighted by the guessed curvature.
_SAME_OPTIMUM = 1.0

# The evaluations that the search of the sampled likelihood may use.
_SAMPLED_BUDGET = 12
# It has converged once it expects to gain less log-likelihood than this.
_SAMPLED_GAIN_TOLERANCE = 2e-5
# The step of its forward differences, in the coordinates.
_DIFFERENCE_STEP = 1e-3
# The tolerance of the sites that it draws from, which must be well below that step.
_SAMPLED_SITE_TOLERANCE = 1e-6


class LaplaceObjective:
    """The likelihood of a model's data at other parameters, and local searches for its maximum."""

    def __init__(self, model: NonGaussianModel, limits: Limits) -> None:
        self.model = model
        self.plan = search_plan(model.structure, len(model.size))
        # These factors take the states' parameters from the standardised signal to its own units.
        self.unit_factors = model.scaling.factors(model.structure.parameter_units)
        self.n_state_parameters = len(self.unit_factors)

        state_space = self.plan.space._replace(
            lower=self.plan.space.lower / self.unit_factors,
            upper=self.plan.space.upper / self.unit_factors,
        )
        distribution_values = np.array(list(model.distribution.parameters.values()))
        distribution_space = _logarithmic_space(distribution_values, limits, len(model.size))
        self.space = Space(*map(np.concatenate, zip(state_space, distribution_space, strict=True)))
        self.is_free = self.space.lower < self.space.upper
        self.values = np.r_[model.estimate.values, distribution_values]  # of `model`
        self._latest_sites: Sites | None = None

    def values_of(self, inputs: Mapping[str, float], distribution: Distribution) -> Floats:
        """Return the values, within bounds, of a distribution and of named state parameters.

        `inputs` has the states' parameters by name, in the units of the signal. One that is absent
        gets its value in the first trial, the most plausible.
        """
        parameters = self.model.structure.parameters
        given = np.array([inputs.get(parameter.name, np.nan) for parameter in parameters])
        state_values = np.where(np.isnan(given), self.plan.trials[0], given / self.unit_factors)
        values = np.concatenate([state_values, list(distribution.parameters.values())])
        return values.clip(self.space.lower, self.space.upper)

    def model_at(self, values: Floats) -> NonGaussianModel:
        """Return the model with these parameter values."""
        family = type(self.model.distribution)
        distribution = family(*values[self.n_state_parameters :].tolist())
        estimate = Estimate(values[: self.n_state_parameters].copy(), scale=1.0)
        return replace(self.model, estimate=estimate, distribution=distribution)

    def loglik(self, values: Floats) -> float:
        """Return Laplace's log-likelihood up to a constant, from a mode that is found afresh."""
        loglik, _ = _loglik_and_mode(
            self._posterior_at(values), start_sites=None, tolerance=MODE_TOLERANCE
        )
        return loglik

    def std_errors(self) -> Floats:
        """Return the standard errors of the model's reported parameters, by Laplace's method."""

        def reported(values: Floats) -> Floats:
            state_params = self.model_at(values).state_model.params
            return np.r_[list(state_params.values()), values[self.n_state_parameters :]]

        space = self.space
        return standard_errors(self.loglik, self.values, space.lower, space.upper, reported)

    def best_trials(self, start: Floats) -> list[Floats]:
        """Return the most likely of the components' own start values, as further starts.

        The periods of cycles and the distribution's parameters are those of `start`.
        """
        trials = np.tile(start, (len(self.plan.trials), 1))
        trials[:, : self.n_state_parameters] = self.plan.trials
        trials[:, self.plan.periods] = start[list(self.plan.periods)]
        trials = np.unique(trials.clip(self.space.lower, self.space.upper), axis=0)
        if len(trials) == 1:
            is_new = (trials[0] != start).any()
            return [trials[0]] if is_new else []
        logliks = np.empty(len(trials))
        for k, values in enumerate(trials):
            logliks[k], _ = self._loglik_from_nearby(self._posterior_at(values), start_sites=None)
        n_free = int(np.count_nonzero(self.is_free))
        return list(choose(trials, logliks, min(_MOST_TRIALS, n_free)))

    def maximise(self, start: Floats, give_up: GiveUp) -> Optimum:
        """Maximise Laplace's likelihood from the values `start`."""
        space = self.space
        system_map = self.model.structure.system_map
        best_sites = None

        def loglik_and_gradient(x: Floats, best_loglik: float) -> tuple[float, Floats]:
            nonlocal best_sites
            values = values_at(space, x)
            posterior = self._posterior_at(values)
            loglik, mode = self._loglik_from_nearby(posterior, best_sites)
            if loglik <= best_loglik:  # the gradient will not be used
                return loglik, np.zeros(len(x))
            best_sites = mode.sites
            state_values = values[: self.n_state_parameters].copy()
            score = laplace_score(posterior, mode, system_map, state_values)
            return loglik, score * space.resolution * np.cosh(x)  # the chain rule

        x = coordinates(space, start)
        budget = _BUDGET_PER_PARAMETER * (_EXTRA_PARAMETERS + len(start))
        return run_bfgs(
            loglik_and_gradient, space, x, space.curvature, budget, _GAIN_TOLERANCE, give_up
        )

    def leads_to(self, x: Floats, optimum: Optimum) -> bool:
        """Tell whether a search at the coordinates x would end at an earlier optimum."""
        if optimum.status != CONVERGED or not self.model.distribution.is_log_concave:
            return False
        return bool((x - optimum.x) ** 2 @ self.space.curvature < _SAME_OPTIMUM)

    def maximise_sampled(self, start: Optimum, sites: Sites) -> Optimum:
        """Go on from the maximum of Laplace's likelihood to that of the sampled likelihood.

        `sites` are those to draw from at `start`: the variational ones, whose Gaussian is the
        nearest to the posterior.
        """
        upper = coordinates(self.space, self.space.upper)

        def loglik_and_gradient(x: Floats, best_loglik: float) -> tuple[float, Floats]:
            loglik = self._sampled_loglik(x, sites)
            gradient = np.zeros(len(x))
            if loglik > best_loglik:  # or else the gradient will not be used
                for i in np.flatnonzero(self.is_free):
                    has_room = x[i] + _DIFFERENCE_STEP <= upper[i]
                    step = _DIFFERENCE_STEP if has_room else -_DIFFERENCE_STEP
                    moved = x.copy()
                    moved[i] += step
                    gradient[i] = (self._sampled_loglik(moved, sites) - loglik) / step
            return loglik, gradient

        return run_bfgs(
            loglik_and_gradient,
            self.space,
            start.x,
            start.hessian,
            _SAMPLED_BUDGET,
            _SAMPLED_GAIN_TOLERANCE,
        )

    def _posterior_at(self, values: Floats) -> Posterior:
        model = self.model_at(values)
        # Any shrinkage of the counts stays as it is, so that the likelihoods can be compared.
        return Posterior(model.signal, model.distribution, self.model.posterior.data)

    def _loglik_from_nearby(
        self, posterior: Posterior, start_sites: Sites | None
    ) -> tuple[float, Approximation]:
        """Return Laplace's log-likelihood and the mode, iterating from `start_sites`.

        If those are None and the mode is unique, the sites of the latest evaluation serve.
        """
        # Without log-concavity the steps are not Newton's, and so need the tight tolerance.
        if not posterior.distribution.is_log_concave:
            return _loglik_and_mode(posterior, start_sites, MODE_TOLERANCE)
        if start_sites is None:
            start_sites = self._latest_sites
        loglik, mode = _loglik_and_mode(posterior, start_sites, _SEARCH_MODE_TOLERANCE)
        self._latest_sites = mode.sites if loglik > -math.inf else None
        return loglik, mode

    def _sampled_loglik(self, x: Floats, sites: Sites) -> float:
        posterior = self._posterior_at(values_at(self.space, x))
        # Sites that are found anew at these parameters give less sampling noise. Only with a
        # log-concave density are they sure to change smoothly with the parameters.
        if posterior.distribution.is_log_concave:
            sites = posterior.variational(sites, _SAMPLED_SITE_TOLERANCE).sites
        return self.model.sampler.sample(posterior, sites).loglik


def _logarithmic_space(start: Floats, limits: Limits, n_rows: int) -> Space:
    """Return the space of a distribution's parameters, around their start values."""
    lower, upper = np.array(list(limits.values())).reshape(-1, 2).T
    return Space(
        origin=np.zeros(len(start)),
        resolution=start / _LARGEST_FACTOR**2,  # so fine that the coordinates are logarithms
        lower=np.maximum(lower, start / _LARGEST_FACTOR),
        upper=np.minimum(upper, start * _LARGEST_FACTOR),
        curvature=np.full(len(start), _BASE_INFORMATION + n_rows / _ROWS_PER_INFORMATION),
        degree=np.zeros(len(start)),
    )


def _loglik_and_mode(
    posterior: Posterior, start_sites: Sites | None, tolerance: float
) -> tuple[float, Approximation]:
    """Return Laplace's log-likelihood, or minus infinity if there is none, and the mode."""
    mode = posterior.mode(start_sites, tolerance=tolerance)
    with np.errstate(all="ignore"):
        loglik = laplace_loglik(posterior, mode)
    if not (mode.has_converged and math.isfinite(loglik)):
        return -math.inf, mode
    return loglik, mode
