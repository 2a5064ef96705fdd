"""Random series and components over the sample of a fitted model, in the data's units."""

import numpy as np

from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import draw_errors, draw_paths, root
from sktime_uc.model._views import component_views, signal_views, stack

# The smoother keeps an n x m array for each view.
_VIEWS_AT_ONCE = 8


def draw_series(model: FittedModel, draws: int, random: np.random.Generator) -> Floats:
    """Return new series (draws, n, p), whose diffuse states start at their estimates."""
    (y, design, _), m = model.sample, model.structure.size
    system, scale = model.system(0, design), model.estimate.scale
    diffuse, mean = np.flatnonzero(system.start == DIFFUSE), np.zeros(m)
    for k in range(0, len(diffuse), _VIEWS_AT_ONCE):
        states = diffuse[k : k + _VIEWS_AT_ONCE]
        mean[states] = model.smooth(np.eye(m)[None, states].copy())[0].mean[0]
    known = system._replace(start=np.where(system.start == DIFFUSE, GIVEN, system.start))
    first = mean + random.normal(size=(draws, m)) @ root(scale * initial_state(known).P)
    scaled = system._replace(Q=system.Q._replace(value=scale * system.Q.value), H=scale * system.H)
    series = draw_paths(scaled, np.zeros((1, 0, m)), len(y), first, random)[0]
    return model.scaling.centre + model.scaling.unit * series


def draw_components(model: FittedModel, draws: int, random: np.random.Generator) -> Floats:
    """Return draws (draws, n, components) given the data, ordered as `model.components`."""
    (y, design, _), structure, scaling = model.sample, model.structure, model.scaling
    parts = component_views(structure, scaling, design)
    views = stack(parts, signal_views(structure, scaling, design))
    errors = draw_errors(model.system(0, design), y, views.W, draws, random)
    errors *= views.unit * np.sqrt(model.estimate.scale)
    # The irregular is what the signal leaves of y, and free where y is missing.
    signal, free = errors[..., len(parts.names) :], np.sqrt(model.noise(0, len(y)))
    signal[...] = np.where(np.isnan(y), free * random.normal(size=signal.shape), -signal)
    kept = [True] * len(parts.names) + structure.noisy
    return model.components("smoothed").mean + errors[..., kept]


def draw_counts(rate: Floats, random: np.random.Generator) -> Floats:
    """Return Poisson counts as floats. A rate beyond numpy's limit is its own count."""
    usual = rate < 1e15
    return np.where(usual, random.poisson(np.where(usual, rate, 0.0)), np.round(rate))
