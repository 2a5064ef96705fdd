"""The components and coefficients of a branching model, in the data's units.

The filter has a *branch* for each system that a step can have. Filtered, predicted and future
components are moments of the mixture over these. Smoothed ones come from a linear model that has in
each row the system inferred from all the data. A drift that differs between branches is no state,
but is reported as the component "slope".

*Views* are linear combinations of the states, and a *trace* holds the filter's results for each
simulated path and row. The *typical* model is the linear one with the average system. It filters
the first rows, the *start-up*, in place of the branching filter (`_start_up.py`).
"""

from functools import partial

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._contract import Drift
from sktime_uc.forecasting.branching._feedback import IRREGULAR_VARIANCE
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.branching._passes import branch_weights
from sktime_uc.forecasting.branching._system import VIEW_MEAN, VIEW_VARIANCE, BranchingTrace
from sktime_uc.forecasting.branching._varying import TimeVaryingModel
from sktime_uc.model._fitted import KINDS, Moments
from sktime_uc.model._views import Views, coefficient_views

# `Moments` knows a component by the position of its series and by its name.
_LEVEL = (0, "level")
_SLOPE = (0, "slope")


def past_components(model: BranchingModel, kind: str) -> Moments:
    """Return the "smoothed", "filtered" or "predicted" components at every row."""
    if kind == "smoothed":
        return _smoothed_components(model)
    if kind == "filtered":
        y = model.sample.y
        # Only a drift needs the weights, and its rule has one hypothesis for each branch.
        weights = model.trace.weights[0]
    else:
        y = np.full_like(model.sample.y, np.nan)  # the irregular is predicted without y
        weights = branch_weights(model.trace)[0]
    typical_H = model.typical.noise(row=0, rows=1)[0] / model.rule.scaling.unit**2
    H = model.with_start_up(_expected_H(model, model.trace, model.n_start_up), typical_H)
    moments_of = partial(_past_moments, model, kind=kind)
    components = _with_irregular(model, H).decompose(
        moments_of, row=0, y=y, design=model.sample.design
    )
    if model.branches.drift is None:
        return components
    weights = model.with_start_up(weights, model.branches.initial_weights)
    return _with_slope(model, components, _drift(model, weights))


def forecast_components(model: BranchingModel, seen: int, design: Floats) -> Moments:
    """Forecast the components after the first `seen` rows, for the regressors in `design`."""

    def moments_of(views: Views) -> Moments:
        return _moments_in(model, views, model.forecast_trace(seen, design, views.W))

    trace = model.forecast_trace(seen, design)
    missing = np.full((len(design), 1), np.nan)
    H = _expected_H(model, trace, seen)
    components = _with_irregular(model, H).decompose(moments_of, row=0, y=missing, design=design)
    return _with_slope(model, components, _drift(model, branch_weights(trace)[0]))


def last_coefficients(model: BranchingModel) -> Moments:
    """Return the filtered regression coefficients at the last row."""
    views = coefficient_views(model.rule.structure, model.rule.scaling)
    if not views.names:
        return model.typical.coefficients()
    return _past_moments(model, views, "filtered").at(np.array([-1]))


def _smoothed_components(model: BranchingModel) -> Moments:
    components = model.smoothing_model.components("smoothed")
    drift = model.smoothed_system.drift
    if drift is not None:
        components.mean[:, [components.names.index(_LEVEL)]] += model.smoothed_drift()
    return _with_slope(model, components, drift)


def _past_moments(model: BranchingModel, views: Views, kind: str) -> Moments:
    """Return the "filtered" or "predicted" moments of some views at every row."""
    n_start_up = model.n_start_up
    later_W = views.W[n_start_up:] if len(views.W) > 1 else views.W
    later = _moments_in(model, views, model.filter_sample(later_W, KINDS[kind]))
    if not n_start_up:
        return later
    early = model.start_up_model.moments(views._replace(W=views.W[:n_start_up]), kind)
    early_mean = early.mean + model.start_up_drift() * views.W[0, :, model.level_state]
    mean = np.vstack([early_mean, later.mean])
    variance = np.vstack([early.variance, later.variance])
    return Moments(later.names, mean, variance)


def _moments_in(model: BranchingModel, views: Views, trace: BranchingTrace) -> Moments:
    """Return the moments of the views in a trace, over all its paths."""
    means = trace.views[:, :, VIEW_MEAN]
    within_paths = trace.views[:, :, VIEW_VARIANCE].mean(axis=0)
    between_paths = np.nan_to_num(means.var(axis=0))
    standardised = Moments(views.names, means.mean(axis=0), within_paths + between_paths)
    return model.typical.in_units(views, standardised)


def _expected_H(model: BranchingModel, trace: BranchingTrace, first_row: int) -> Floats:
    """Return the irregular's expected variance (rows, 1) in a trace, for standardised data."""
    H_by_season = model.system(first_row, model.sample.design[:1]).matrices.H
    weights = branch_weights(trace)
    seasons = np.arange(weights.shape[1]) % len(H_by_season)
    from_branches = (weights * H_by_season[seasons]).sum(axis=2)
    from_garch = trace.memory[..., IRREGULAR_VARIANCE]
    return (from_branches + from_garch).mean(axis=0)[:, None]


def _with_irregular(model: BranchingModel, H: Floats) -> TimeVaryingModel:
    """Return a linear model good only for `decompose`, which reads H but neither Q nor T."""
    unused = np.zeros((0, 0))
    return TimeVaryingModel.like(model.typical, Q=unused, H=H, T=unused)


def _drift(model: BranchingModel, weights: Floats) -> Drift | None:
    """Return the moments of any drift, given the branches' probabilities (rows, branches)."""
    drift = model.branches.drift
    return None if drift is None else Drift.of(weights, drift)


def _with_slope(model: BranchingModel, components: Moments, drift: Drift | None) -> Moments:
    """Insert any drift as the slope, after the level."""
    if drift is None:
        return components
    unit = model.rule.scaling.unit[0]
    names = components.names
    position = names.index(_LEVEL) + 1
    return Moments(
        [*names[:position], _SLOPE, *names[position:]],
        np.insert(components.mean, position, unit * drift.mean, axis=1),
        np.insert(components.variance, position, unit**2 * drift.variance, axis=1),
    )
