"""Maximum likelihood estimation of a non-Gaussian model.

1. A Gaussian *pilot* model is fitted to the data on the scale of the signal, for start values.
2. Laplace's approximation to the likelihood is maximised from those and from a few other starts.
3. If there are draws, the search goes on to the maximum of the importance-sampled likelihood.
4. If a long run of zeros has left the signal undetermined, the counts are shrunk as `_zeros.py`
   describes, and steps 2 and 3 are repeated.

The *signal* is the sum of the components. The pilot's data are the centres of the initial *sites*:
what each observation says of the signal on its own, such as the logarithm of a count plus a half.
The engine works on `(signal - centre) / unit`, and a *scaling* holds those two numbers.
"""

from dataclasses import dataclass, replace

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._bfgs import RUNNING
from sktime_uc.estimation._estimate import UNFINISHED, fit_model
from sktime_uc.estimation._multistart import multistart
from sktime_uc.estimation._search import search_plan
from sktime_uc.forecasting.non_gaussian._importance import ImportanceSampler
from sktime_uc.forecasting.non_gaussian._model import HUGE_LOG_VARIANCE, NonGaussianModel
from sktime_uc.forecasting.non_gaussian._objective import LaplaceObjective
from sktime_uc.forecasting.non_gaussian.distributions._base import (
    Distribution,
    Limits,
    Observations,
    Sites,
)
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# A normal standard deviation over the median absolute value: about 1 / 0.6745.
_STD_PER_MEDIAN_ABSOLUTE = 1.5
# Even if the pilot fits exactly, a one-step error counts as this share of a typical change from
# one row to the next. Chosen by judgement.
_LEAST_ERROR_SHARE = 1e-4


@dataclass(frozen=True)
class NonGaussianSpec:
    """A model whose parameters are yet to be estimated."""

    structure: Structure  # of the signal
    pilot_structure: Structure  # of the signal plus Gaussian noise
    family: type[Distribution]
    limits: Limits  # the bounds of the family's parameters
    sampler: ImportanceSampler

    def fit(
        self, sample: Sample, size: Floats, previous: NonGaussianModel | None = None
    ) -> NonGaussianModel:
        """Estimate the parameters, starting also from those of a `previous` fit.

        `size` (n,) is the exposure or the number of trials of each row.
        """
        start_model, pilot_inputs = self._start_from_pilot(sample, size)
        model = self._maximise(start_model, pilot_inputs, previous)
        if self.family.is_discrete and not model.is_shrunk and _is_undetermined(model):
            return self._maximise(replace(start_model, has_long_run=True), pilot_inputs, previous)
        return model

    def _start_from_pilot(
        self, sample: Sample, size: Floats
    ) -> tuple[NonGaussianModel, dict[str, float]]:
        """Return a model with a scaling and a start for its distribution, and the pilot's inputs.

        The pilot also finds the periods of cycles, and refuses data that cannot determine the
        model. Its inputs are its estimated parameters, by name.
        """
        is_observed = ~np.isnan(sample.y[:, 0])
        data = Observations(sample.y[is_observed, 0], size[is_observed])
        # `error_std` is not known yet, but the centres of the sites do not depend on it.
        sites = self.family.at_start_values(data.y, error_std=1.0).initial_sites(data)
        pilot_y = sample.y.copy()
        pilot_y[is_observed, 0] = sites.centre
        pilot = fit_model(self.pilot_structure, sample._replace(y=pilot_y))

        # The usual centre and unit of a scaling would be upset by outliers.
        usual_scaling = Scaling.of(self.structure, pilot_y, sample.design)
        pilot_errors = pilot_y - pilot.predictions().mean
        error_std = self._error_std(sites, pilot_errors, float(usual_scaling.unit[0]))
        centre = np.where(self.structure.has_intercept, np.median(sites.centre), 0.0)

        default_values = search_plan(self.structure, len(size)).trials[0]  # until the search
        model = NonGaussianModel(
            structure=self.structure,
            scaling=replace(usual_scaling, centre=centre, unit=np.array([error_std])),
            estimate=Estimate(default_values, scale=1.0),
            distribution=self._within_limits(self.family.at_start_values(data.y, error_std)),
            sample=sample,
            size=size,
            sampler=self.sampler,
        )
        return model, pilot.inputs

    def _error_std(self, sites: Sites, pilot_errors: Floats, usual_unit: float) -> float:
        """Return the size of a one-step error, in a way that outliers and ties cannot upset."""
        change_std = _robust_std(np.diff(sites.centre))
        if change_std == 0:  # most values repeat
            change_std = usual_unit
        error_std = min(max(_robust_std(pilot_errors), _LEAST_ERROR_SHARE * change_std), change_std)
        if self.family.is_discrete:  # counts have their sampling noise at least
            return max(error_std, sites.precision.mean() ** -0.5)
        return error_std

    def _within_limits(self, distribution: Distribution) -> Distribution:
        pairs = zip(distribution.parameters.values(), self.limits.values(), strict=True)
        return self.family(*(float(np.clip(value, low, high)) for value, (low, high) in pairs))

    def _maximise(
        self,
        start_model: NonGaussianModel,
        pilot_inputs: dict[str, float],
        previous: NonGaussianModel | None,
    ) -> NonGaussianModel:
        """Take steps 2 and 3 of the header, on the data and the scaling of `start_model`."""
        objective = LaplaceObjective(start_model, self.limits)
        if not objective.is_free.any():
            return objective.model_at(objective.space.lower)
        pilot_values = objective.values_of(pilot_inputs, start_model.distribution)
        if previous is None:
            starts = [pilot_values, *objective.best_trials(pilot_values)]
        else:
            old_values = objective.values_of(previous.state_model.inputs, previous.distribution)
            starts = [old_values, pilot_values]

        optima = multistart(starts, objective.maximise, objective.leads_to)
        if self.family.is_log_concave:
            best = max(optima, key=lambda optimum: optimum.loglik)
            has_converged = best.expected_gain < UNFINISHED
        else:
            # The signal can have several modes, and each search has followed one of them. Compare
            # the optima at the mode that a fresh iteration finds, as the fitted model will.
            best = max(optima, key=lambda optimum: objective.loglik(optimum.values))
            # The likelihood jumps where the mode does, and a search may stall at such an edge.
            has_converged = best.status != RUNNING or best.expected_gain < UNFINISHED

        model = objective.model_at(best.values)
        if self.sampler.draws and not model.importance_sample.is_degenerate:
            sampled_best = objective.maximise_sampled(best, model.variational.sites)
            model = objective.model_at(sampled_best.values)
        estimate = model.estimate._replace(converged=has_converged, iterations=best.steps)
        return replace(model, estimate=estimate)


def _is_undetermined(model: NonGaussianModel) -> bool:
    """Tell whether the signal is all but unknown somewhere, as in a long run of zeros."""
    return model.variational_has_failed or model.variational.variance.max() > HUGE_LOG_VARIANCE


def _robust_std(errors: Floats) -> float:
    """Return a standard deviation from the median absolute error; zero if all are NaN."""
    absolute = np.abs(errors[~np.isnan(errors)])
    if not len(absolute):
        return 0.0
    return _STD_PER_MEDIAN_ABSOLUTE * float(np.median(absolute))
