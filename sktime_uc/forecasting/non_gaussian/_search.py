"""Maximum likelihood for a non-Gaussian model: Laplace's, then the sampled one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._bfgs import (
    CONVERGED,
    RUNNING,
)
from sktime_uc.engine.optimise._maximise import Space, choose, coordinates
from sktime_uc.estimation._estimate import UNFINISHED, fit_model
from sktime_uc.estimation._multistart import GiveUp, multistart
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._search import search_plan
from sktime_uc.estimation._std_errors import standard_errors
from sktime_uc.forecasting.non_gaussian._approximation import Approximation, Posterior, Signal
from sktime_uc.forecasting.non_gaussian._importance import ImportanceSampler
from sktime_uc.forecasting.non_gaussian._laplace import laplace, laplace_score
from sktime_uc.forecasting.non_gaussian._model import WIDE, NonGaussianModel
from sktime_uc.forecasting.non_gaussian.distributions._continuous import (
    Distribution,
    Observations,
    Sites,
)
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

Limits = Mapping[str, tuple[float, float]]
_SEARCHES = 2
_BUDGET = 25  # evaluations of one search, for each parameter
_SAMPLED_BUDGET = 12
# A squared distance between coordinates, weighted by the guessed curvature.
_SAME_OPTIMUM = 1.0
# A parameter of the distribution stays within this factor of its start value.
_REACH = 1e8
_DIFFERENCE = 1e-3  # in the coordinates, for the slope of the sampled likelihood


@dataclass(frozen=True)
class NonGaussianSpec:
    """A model with unknown parameters."""

    structure: Structure
    pilot: Structure  # the same with Gaussian noise, for start values
    family: type[Distribution]
    limits: Limits  # of the family's parameters, in its order
    sampler: ImportanceSampler

    def fit(
        self, sample: Sample, size: Floats, previous: NonGaussianModel | None = None
    ) -> NonGaussianModel:
        """Estimate the parameters, starting also from those of an earlier fit."""
        model, inputs = self._first_guess(sample, size)
        found = self._maximise(model, inputs, previous)
        if not self.family.discrete or found.shrunk:
            return found
        if found.vague or found.average.variance.max() > WIDE:
            # In a long run of zeros the signal can fall without limit, and is far from normal.
            return self._maximise(replace(model, shrink=True), inputs, previous)
        return found

    def _maximise(
        self, model: NonGaussianModel, inputs: dict[str, float], previous: NonGaussianModel | None
    ) -> NonGaussianModel:
        objective = LaplaceObjective(model, self.limits)
        if not (objective.space.lower < objective.space.upper).any():
            return objective.model_at(objective.space.lower)
        starts = [objective.values_of(inputs, model.distribution)]
        if previous is not None:
            starts.insert(0, objective.values_of(previous.linear.inputs, previous.distribution))
        else:
            starts += objective.best_trials(starts[0])
        # A search follows one mode; compare the ends by the mode that is found afresh.
        ends = multistart(starts, objective.maximise, objective.leads_to)
        best = max(
            ends, key=lambda e: e.loglik if self.family.concave else objective.loglik(e.values)
        )
        # Where the mode can jump, so can the likelihood, and a search may end at the edge.
        stalled = best.status != RUNNING and not self.family.concave
        model = objective.model_at(best.values)
        if self.sampler.draws and not model.weighted.degenerate:
            model = objective.model_at(objective.refine(best, model.average.sites).values)
        converged = stalled or best.expected_gain < UNFINISHED
        found = Estimate(model.estimate.values, 1.0, converged, best.steps)
        return replace(model, estimate=found)

    def _first_guess(
        self, sample: Sample, size: Floats
    ) -> tuple[NonGaussianModel, dict[str, float]]:
        """Fit a Gaussian model to what each observation says on its own.

        That finds the periods of cycles, and refuses data that cannot determine the model.
        """
        seen = ~np.isnan(sample.y[:, 0])
        data, guessed = Observations(sample.y[seen, 0], size[seen]), sample.y.copy()
        guess = self.family.rough(data.y, 1.0).guess(data)
        guessed[seen, 0] = guess.centre
        pilot = fit_model(self.pilot, sample._replace(y=guessed))
        scaling = Scaling.of(self.structure, guessed, sample.design)

        # The size of a one-step error, in ways that outliers and ties cannot upset.
        change = _typical(np.diff(guess.centre)) or float(scaling.unit[0])
        unit = min(max(_typical(guessed - pilot.predictions().mean), 1e-4 * change), change)
        if self.family.discrete:
            unit = max(unit, guess.precision.mean() ** -0.5)
        centre = np.median(guess.centre) * self.structure.has_intercept
        scaling = replace(scaling, centre=centre, unit=np.array([unit]))

        rough = zip(
            vars(self.family.rough(data.y, unit)).values(), self.limits.values(), strict=True
        )
        shapes = [float(np.clip(value, *limits)) for value, limits in rough]
        start = Estimate(search_plan(self.structure, len(size)).trials[0], 1.0)
        parts = self.structure, scaling, start, self.family(*shapes), sample, size, self.sampler
        return NonGaussianModel(*parts), pilot.inputs


def parameter_errors(model: NonGaussianModel, limits: Limits) -> Floats:
    """Return the standard errors of the reported parameters, from Laplace's likelihood."""
    objective = LaplaceObjective(model, limits)

    def reported(values: Floats) -> Floats:
        inner = objective.model_at(values).linear.params
        return np.r_[list(inner.values()), values[objective.states :]]

    return standard_errors(
        objective.loglik, objective.values, objective.space.lower, objective.space.upper, reported
    )


class LaplaceObjective:
    """The likelihood over the states' parameters, followed by the distribution's."""

    def __init__(self, model: NonGaussianModel, limits: Limits) -> None:
        self.model, self.plan = model, search_plan(model.structure, len(model.size))
        self.factors = model.scaling.factors(model.structure.parameter_units)
        self.states, inner = len(self.factors), self.plan.space
        rough = np.array(list(vars(model.distribution).values()))
        low, high = np.array(list(limits.values())).reshape(-1, 2).T
        # With so fine a resolution, the distribution's coordinates are logarithms.
        outer = Space(
            0 * rough,
            rough / _REACH**2,
            np.maximum(low, rough / _REACH),
            np.minimum(high, rough * _REACH),
            np.full(len(rough), 2 + len(model.size) / 20),
            0 * rough,
        )
        inner = inner._replace(lower=inner.lower / self.factors, upper=inner.upper / self.factors)
        self.space = Space(*map(np.concatenate, zip(inner, outer, strict=True)))
        self.values = np.r_[model.estimate.values, rough]
        self._latest: Sites | None = None

    def values_of(self, inputs: Mapping[str, float], distribution: Distribution) -> Floats:
        """Return the point of parameters that are given by name, in the data's units."""
        given = np.array([inputs.get(p.name, np.nan) for p in self.model.structure.parameters])
        inner = np.where(np.isnan(given), self.plan.trials[0], given / self.factors)
        values = np.concatenate([inner, list(vars(distribution).values())])
        return values.clip(self.space.lower, self.space.upper)

    def model_at(self, values: Floats) -> NonGaussianModel:
        distribution = type(self.model.distribution)(*values[self.states :].tolist())
        found = Estimate(values[: self.states].copy(), 1.0)
        return replace(self.model, estimate=found, distribution=distribution)

    def loglik(self, values: Floats) -> float:
        """Return the Laplace likelihood, up to a constant."""
        return self._laplace(self._posterior_at(values)[1], None, 1e-7)[0]

    def best_trials(self, pilot: Floats) -> list[Floats]:
        """Return the best of the components' own start values, at the pilot's periods."""
        trials = np.tile(pilot, (len(self.plan.trials), 1))
        trials[:, : self.states] = self.plan.trials
        trials[:, self.plan.periods] = pilot[list(self.plan.periods)]
        trials = np.unique(trials.clip(self.space.lower, self.space.upper), axis=0)
        if len(trials) == 1:
            return [] if (trials[0] == pilot).all() else [trials[0]]
        free = int(np.count_nonzero(self.space.lower < self.space.upper))
        logliks = np.array([self._follow(values, None)[0] for values in trials])
        return list(choose(trials, logliks, min(_SEARCHES, free)))

    def maximise(self, start: Floats, give_up: GiveUp) -> Optimum:
        """Maximise the Laplace likelihood from one start."""
        space, sites = self.space, None

        def objective(x: Floats, best: float) -> tuple[float, Floats]:
            nonlocal sites
            values = values_at(space, x)
            value, mode, posterior = self._follow(values, sites)
            if value <= best:
                return value, np.zeros(len(x))
            sites, inner = mode.sites, values[: self.states].copy()
            score = laplace_score(
                posterior.signal, posterior, mode, self.model.structure.system_map, inner
            )
            return value, np.concatenate(score) * space.resolution * np.cosh(x)

        x, budget = coordinates(space, start), _BUDGET * (3 + len(start))
        return run_bfgs(objective, space, x, space.curvature, budget, 1e-7, give_up)

    def leads_to(self, x: Floats, optimum: Optimum) -> bool:
        """Tell whether a search at the coordinates x would end at an earlier optimum."""
        if optimum.status != CONVERGED or not self.model.distribution.concave:
            return False
        return bool((x - optimum.x) ** 2 @ self.space.curvature < _SAME_OPTIMUM)

    def refine(self, start: Optimum, sites: Sites) -> Optimum:
        """Go on from Laplace's maximum to that of the sampled likelihood."""

        def loglik(x: Floats) -> float:
            signal, posterior = self._posterior_at(values_at(self.space, x))
            # Sites that follow the parameters give less noise, if they do so without jumps.
            own = posterior.average(sites, 1e-6).sites if posterior.distribution.concave else sites
            return self.model.sampler.weigh(signal, posterior, own).loglik

        def objective(x: Floats, best: float) -> tuple[float, Floats]:
            value, slope = loglik(x), np.zeros(len(x))
            for i in np.flatnonzero((self.space.lower < self.space.upper) & (value > best)):
                step = _DIFFERENCE if x[i] + _DIFFERENCE <= upper[i] else -_DIFFERENCE
                slope[i] = (loglik(x + step * (np.arange(len(x)) == i)) - value) / step
            return value, slope

        upper = coordinates(self.space, self.space.upper)
        return run_bfgs(objective, self.space, start.x, start.hessian, _SAMPLED_BUDGET, 2e-5)

    def _posterior_at(self, values: Floats) -> tuple[Signal, Posterior]:
        model = self.model_at(values)
        return model.signal, Posterior(model.signal, model.distribution, self.model.posterior.data)

    def _follow(
        self, values: Floats, start: Sites | None
    ) -> tuple[float, Approximation, Posterior]:
        """Return the likelihood from a nearby mode. A Newton step of 1e-4 leaves 1e-8 to go."""
        posterior = self._posterior_at(values)[1]
        if not posterior.distribution.concave:
            return *self._laplace(posterior, start, 1e-7), posterior
        value, mode = self._laplace(posterior, start or self._latest, 1e-4)
        self._latest = mode.sites if value > -math.inf else None
        return value, mode, posterior

    def _laplace(
        self, posterior: Posterior, start: Sites | None, tolerance: float
    ) -> tuple[float, Approximation]:
        mode = posterior.mode(start, tolerance=tolerance)
        with np.errstate(all="ignore"):
            value = laplace(posterior, mode)
        return value if mode.settled and math.isfinite(value) else -math.inf, mode


def _typical(errors: Floats) -> float:
    """Return a standard deviation from the median size, or zero if there are no errors."""
    sizes = np.abs(errors[~np.isnan(errors)])
    return 1.5 * float(np.median(sizes)) if len(sizes) else 0.0
