"""The decomposition of Beveridge and Nelson (1981), from filtered states (Proietti, section 10).

The permanent part at a date is the long-run forecast of the trend, less its drift, given the
data up to that date. That is the level, plus all that a damped slope will yet add to it:

    permanent = level + slope / (1 - damping)

The transitory part is all that is expected to die out: the stationary components and the
irregular, less that term of the slope. Seasonals and regression effects are neither, and keep
their columns. Together with the permanent part they are called persistent here, so that

    y = persistent + transitory.

All these parts are views, that is, linear combinations of the states, so one pass of the filter
gives them. The forecasters' method `beveridge_nelson` labels the result.
"""

import numpy as np

from sktime_uc.engine._system import STATIONARY
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._simulation import dense
from sktime_uc.model._views import Views, component_views


def beveridge_nelson(model: FittedModel) -> Moments:
    """Return the permanent and transitory parts, and the components that are neither."""
    if not model.structure.has_intercept.all():
        raise ValueError("A model without a trend has no permanent part. Give it a trend.")
    y = model.sample.y
    n_series = model.structure.n_series
    views = _decomposition_views(model)
    filtered = model.moments(views, "filtered")
    mean = filtered.mean
    variance = filtered.variance
    n_reported = len(views.names) - n_series
    transitory = slice(n_reported - n_series, n_reported)
    persistent = slice(n_reported, None)

    # Where y is known, the transitory part is what the persistent components leave of it,
    # and so includes the irregular. Elsewhere the irregular only adds its variance.
    is_missing = np.isnan(y)
    mean[:, transitory] = np.where(is_missing, mean[:, transitory], y - mean[:, persistent])
    variance_in_gaps = variance[:, transitory] + model.noise(row=0, rows=len(y))
    variance[:, transitory] = np.where(is_missing, variance_in_gaps, variance[:, persistent])
    return Moments(views.names[:n_reported], mean[:, :n_reported], variance[:, :n_reported])


def _decomposition_views(model: FittedModel) -> Views:
    """Return three groups of views, one after the other.

    First come the persistent components, with the permanent part in place of the level. Then
    comes the transitory part of each series, without its irregular. Last comes the sum of the
    persistent components of each series.
    """
    structure = model.structure
    scaling = model.scaling
    design = model.sample.design
    components = component_views(structure, scaling, design)
    T = dense(model.system(row=0, design=design[:1]).T, structure.n_states)

    # The weights of a component on the states have the shape (1 or n, m).
    weights = {
        (series, name): components.W[:, c].copy()
        for c, (series, name) in enumerate(components.names)
        if name != "slope"
    }
    transitory = np.zeros((structure.n_series, len(components.W), structure.n_states))
    stationary_components = set()
    # The states come in blocks. A block's first view is its component, and the trend's block is
    # flagged `intercept`.
    for block, states in zip(structure.blocks, structure.positions, strict=True):
        if all(start == STATIONARY for start in block.start) and not block.views[0].regressor:
            stationary_components.add((block.series, block.views[0].name))
        elif block.intercept and block.start[-1] == STATIONARY:
            # A damped slope will yet add this multiple of itself to the level.
            slope = states[-1]
            multiplier = 1 / (1 - T[slope, slope])
            weights[block.series, "level"][:, slope] += multiplier
            transitory[block.series, :, slope] -= multiplier

    persistent_total = np.zeros_like(transitory)
    names = []
    persistent = []
    offsets = []
    for (series, name), component_weights in weights.items():
        if (series, name) in stationary_components:
            transitory[series] += component_weights
            continue
        persistent_total[series] += component_weights
        persistent.append(component_weights)
        names.append((series, "permanent" if name == "level" else name))
        offsets.append(scaling.centre[series] if name == "level" else 0.0)

    names += [(series, "transitory") for series in range(structure.n_series)]
    names += [(series, "persistent") for series in range(structure.n_series)]
    W = np.stack([*persistent, *transitory, *persistent_total], axis=1)
    # The states are those of (y - centre) / unit. The centre goes back wherever the level does.
    offset = np.concatenate([offsets, np.zeros(structure.n_series), scaling.centre])
    unit = scaling.unit[[series for series, _ in names]]
    return Views(names, np.ascontiguousarray(W), offset, unit)
