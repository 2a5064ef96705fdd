"""The decomposition of Beveridge and Nelson (1981), from filtered states (Proietti 10)."""

import numpy as np

from sktime_uc.engine._system import STATIONARY
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._simulation import dense
from sktime_uc.model._views import Views, component_views


def beveridge_nelson(model: FittedModel) -> Moments:
    """Return the permanent and transitory parts, and the components that are neither."""
    structure, (y, design, _) = model.structure, model.sample
    if not structure.has_intercept.all():
        raise ValueError("A model without a trend has no permanent part. Give it a trend.")
    parts = component_views(structure, model.scaling, design)
    T, fading = dense(model.system(0, design[:1]).T, structure.size), set()
    W = {key: parts.W[:, c].copy() for c, key in enumerate(parts.names) if key[1] != "slope"}
    passing = np.zeros((structure.series, *parts.W[:, 0].shape))
    for block, at in zip(structure.blocks, structure.positions, strict=True):
        if all(kind == STATIONARY for kind in block.start) and not block.views[0].regressor:
            fading.add((block.series, block.views[0].name))
        elif block.intercept and block.start[-1] == STATIONARY:
            # All that a damped slope will yet add to the level.
            ahead = 1 / (1 - T[at[-1], at[-1]])
            W[block.series, "level"][:, at[-1]] += ahead
            passing[block.series, :, at[-1]] -= ahead
    lasting = np.zeros_like(passing)
    for key, weights in W.items():
        (passing if key in fading else lasting)[key[0]] += weights

    kept = [key for key in W if key not in fading]
    names = [(i, "permanent" if name == "level" else name) for i, name in kept]
    series = range(structure.series)
    names += 2 * [(i, "transitory") for i in series]
    centre, unit = model.scaling.centre, model.scaling.unit
    offset = [centre[i] * (name == "level") for i, name in kept]
    views = Views(
        names,
        np.ascontiguousarray(np.stack([*(W[key] for key in kept), *passing, *lasting], axis=1)),
        np.concatenate([offset, 0 * centre, centre]),
        unit[[i for i, _ in names]],
    )
    _, mean, variance = model.moments(views, "filtered")
    # Where y is known, the transitory part includes the irregular that the rest leaves.
    end, missing = len(kept) + len(series), np.isnan(y)
    own, rest = slice(len(kept), end), slice(end, None)
    mean[:, own] = np.where(missing, mean[:, own], y - mean[:, rest])
    unseen = variance[:, own] + model.noise(0, len(y))
    variance[:, own] = np.where(missing, unseen, variance[:, rest])
    return Moments(names[:end], mean[:, :end], variance[:, :end])
