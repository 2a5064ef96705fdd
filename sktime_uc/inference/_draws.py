"""Random series and components over the sample of a fitted model, in the data's units.

`draw_series` serves the forecasters' `simulate_series`, and `draw_components` serves
`simulate_components`. The second is the simulation smoother of Durbin and Koopman (2002): the
error made in smoothing a simulated series is added to the smoothed components of the data.
Paths after the sample are drawn in `_future.py`.

A view is a linear combination of the states, and the signal is the view Z alpha. The model's
system is that of (y - centre) / unit, and its variances leave out a common factor, the scale.
The design holds the regressors. The letters are those of `engine/_system.py`.
"""

import numpy as np

from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats, Ints
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import draw_errors, draw_paths, root
from sktime_uc.model._views import component_views, signal_views, stack

# The number of states smoothed in one pass. It limits the memory, since the smoother keeps an
# n x m array for each view. Chosen by judgement.
_VIEWS_AT_ONCE = 8
# Poisson counts are drawn at rates below this, well within numpy's limit. Beyond it their
# standard deviation is a negligible share of the rate. Chosen by judgement.
_LARGEST_POISSON_RATE = 1e15


def draw_series(model: FittedModel, draws: int, random: np.random.Generator) -> Floats:
    """Return new series (draws, n, p), whose diffuse states start at their estimates."""
    n_states = model.structure.n_states
    scale = model.estimate.scale
    system = model.system(row=0, design=model.sample.design)

    is_diffuse = system.start == DIFFUSE
    first_mean = _smoothed_first_state(model, np.flatnonzero(is_diffuse))
    with_known_start = system._replace(start=np.where(is_diffuse, GIVEN, system.start))
    first_covariance = scale * initial_state(with_known_start).P
    first_states = first_mean + random.normal(size=(draws, n_states)) @ root(first_covariance)

    scaled = system._replace(Q=system.Q._replace(value=scale * system.Q.value), H=scale * system.H)
    no_views = np.zeros((1, 0, n_states))
    series, _ = draw_paths(scaled, no_views, len(model.sample.y), first_states, random)
    return model.scaling.centre + model.scaling.unit * series


def _smoothed_first_state(model: FittedModel, states: Ints) -> Floats:
    """Return a state vector with the smoothed means of `states` at row 0, and zero elsewhere."""
    n_states = model.structure.n_states
    mean = np.zeros(n_states)
    for begin in range(0, len(states), _VIEWS_AT_ONCE):
        batch = states[begin : begin + _VIEWS_AT_ONCE]
        selects_batch = np.eye(n_states)[None, batch].copy()  # a view for each state
        trace, _ = model.smooth(selects_batch)
        mean[batch] = trace.mean[0]
    return mean


def draw_components(model: FittedModel, draws: int, random: np.random.Generator) -> Floats:
    """Return draws (draws, n, components) given the data, ordered as `model.components`."""
    structure = model.structure
    y = model.sample.y
    design = model.sample.design
    components = component_views(structure, model.scaling, design)
    n_components = len(components.names)
    views = stack(components, signal_views(structure, model.scaling, design))
    errors = draw_errors(model.system(row=0, design=design), y, views.W, draws, random)
    errors *= views.unit * np.sqrt(model.estimate.scale)

    # The columns of the signals become those of the irregulars. An irregular is y less the signal,
    # so its error is minus the signal's. Where y is missing, it is independent of the data.
    signal_errors = errors[..., n_components:]
    free_irregular = np.sqrt(model.noise(row=0, rows=len(y))) * random.normal(
        size=signal_errors.shape
    )
    errors[..., n_components:] = np.where(np.isnan(y), free_irregular, -signal_errors)
    # A series without an irregular has no column for one.
    is_reported = [True] * n_components + structure.has_irregular
    return model.components("smoothed").mean + errors[..., is_reported]


def draw_counts(rate: Floats, random: np.random.Generator) -> Floats:
    """Return a Poisson count for each rate, as a float. A rate too large for numpy is rounded."""
    is_drawn = rate < _LARGEST_POISSON_RATE
    counts = random.poisson(np.where(is_drawn, rate, 0.0))
    return np.where(is_drawn, counts, np.round(rate))
