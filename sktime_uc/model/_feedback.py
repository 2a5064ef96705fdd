"""Forecasts of a model with lags of y, which feed each forecast into the next.

With u for all the other terms, y[t] = sum of phi[j] y[t-j], plus u[t]. Forecasts take
the place of future lags. To first order in the error of phi, the errors then obey

    e[t] = sum of phi[j] e[t-j] + Z[t] (error of the state) + irregular[t]

where Z holds those forecasts and the state holds phi. One step ahead this is exact.

A lag that falls in a gap is replaced by its own prediction. The errors of such predictions
count as independent of each other and of the state.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # loads its signal module on first use, which spares every import 0.2 s

from sktime_uc._errors import FitError
from sktime_uc.components._lagged import OWN_PAST, VIEW
from sktime_uc.engine._system import Floats
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense
from sktime_uc.model._state import moments_of
from sktime_uc.model._structure import Structure
from sktime_uc.model._views import component_views, signal_views


def own_lags(structure: Structure) -> dict[int, int]:
    """Return the column of the design that holds each lag of y; empty for most models."""
    return {r.lag: k for k, r in enumerate(structure.regressors) if r.column == OWN_PAST}


class Feedback(NamedTuple):
    """The rows that follow the first `seen`, with forecasts for the lags not yet known."""

    model: FittedModel
    seen: int
    design: Floats
    phi: Floats  # for the lags 1, 2, ...
    doubts: Floats  # (gaps, rows): the effects on y of a standard error in each such gap

    @classmethod
    def of(cls, model: FittedModel, seen: int, design: Floats, y: Floats) -> "Feedback":
        """Complete a design whose lags of y are zero; y has the `seen` values."""
        structure, scaling, lags = model.structure, model.scaling, own_lags(model.structure)
        state, phi = moments_of(model.state_after(seen))[0], np.zeros(max(lags))
        for b, block in enumerate(structure.blocks):
            regressor = block.views[0].regressor
            if regressor is not None and regressor.column == OWN_PAST:
                unit = scaling.unit[0] / scaling.block_unit[b]
                phi[regressor.lag - 1] = unit * state[structure.positions[b][0]]
        design, (y, errors) = design.copy(), _without_gaps(model, y, phi)
        direct = np.zeros((len(errors), len(design)))
        for lag, k in lags.items():
            design[:lag, k] = y[-lag:][: len(design)]
            direct[:, :lag] += phi[lag - 1] * errors[:, -lag:][:, : len(design)]
        feedback = cls(model, seen, design, phi, direct)
        feedback.doubts[:] = feedback.pass_on(direct, 1) if len(direct) else direct
        forecasts = feedback.pass_on(model.forecast(seen, feedback.design).mean[:, 0])
        for lag, k in lags.items():
            feedback.design[lag:, k] = forecasts[:-lag]
        return feedback

    def pass_on(self, effects: Floats, axis: int = 0) -> Floats:
        """Add to the direct effects on y what the lags carry forward along `axis`."""
        return np.asarray(scipy.signal.lfilter([1.0], np.append(1.0, -self.phi), effects, axis))

    def variances(self) -> tuple[Floats, Floats]:
        """Return the variances of the errors in y, and in the effect of its lags."""
        model, seen, design, phi, doubts = self
        system, m, p = model.system(seen, design), model.structure.size, len(phi)
        views = component_views(model.structure, model.scaling, design)
        W = views.W[:, views.names.index((0, VIEW))]
        # The errors of the state, then those of the last p values of y.
        P, T, Q = np.zeros((m + p, m + p)), np.eye(m + p, k=-1), np.zeros((m + p, m + p))
        P[:m, :m] = moments_of(model.state_after(seen))[1]
        T[:m, :m], Q[:m, :m] = dense(system.T, m), dense(system.Q, m)
        result = np.empty((2, len(design)))
        for t in range(len(design)):
            T[m], Q[m, m] = np.append(system.Z[t, 0], phi), system.H[t % len(system.H), 0]
            effect = np.append(W[t], phi)
            result[1, t] = effect @ P @ effect
            P = T @ P @ T.T + Q
            result[0, t] = P[m, m]
        result = np.maximum(result, 0.0) * model.estimate.scale * model.scaling.unit[0] ** 2
        result += (doubts**2).sum(axis=0)
        return result[0], result[1]


def _without_gaps(model: FittedModel, y: Floats, phi: Floats) -> tuple[Floats, Floats]:
    """Return the last values with predictions in their gaps, and the effects of their errors."""
    p = len(phi)
    y = np.append(np.full(p, np.nan), y)  # so that every lag has a row
    used, needed = np.flatnonzero(phi) + 1, np.arange(len(y)) >= len(y) - p
    if not np.isnan(y[-p:]).any():
        return y[-p:], np.zeros((0, p))
    for t in range(len(y) - 1, p - 1, -1):
        needed[t - used] |= needed[t] & np.isnan(y[t])
    gaps, design = np.flatnonzero(needed & np.isnan(y)), model.sample.design.copy()
    design[:, list(own_lags(model.structure).values())] = 0.0
    blank = np.vstack([model.sample.y[: len(y) - p], model.sample.y[len(y) - p :] * np.nan])
    known = replace(model, sample=model.sample._replace(y=blank), states={})
    mean = known.moments(signal_views(model.structure, model.scaling, design), "smoothed").mean
    variance = np.nanmin(known.predictions().variance)
    errors = np.zeros((len(gaps), len(y)))
    for g, t in enumerate(gaps[gaps >= p]):
        y[t] = mean[t - p, 0] + phi[used - 1] @ y[t - used]
        errors[:, t] = errors[:, t - used] @ phi[used - 1]
        errors[g, t] = math.sqrt(variance)
    if np.isnan(y[-p:]).any():
        raise FitError(
            "A lag of y falls in a gap that the model cannot fill, for want of X or of earlier "
            "values. Give X for the gaps too, or use arma=(p, 0)."
        )
    return y[-p:], errors[:, -p:]
