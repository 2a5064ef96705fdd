"""Kim's filter for a level alone, and his smoother of the probabilities.

The commonest switching model has one state, and then the general filter is mostly overhead.
"""

import math

import numpy as np

from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import inner, kernel
from sktime_uc.engine._linalg import copy
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._kernels import LEAST_WEIGHT


@kernel
def level_logliks(y: Floats, systems: Floats, odds: Floats, first: Floats) -> Floats:
    """Return the terms of the log-likelihood (points, 1 + n) of a level with noise.

    `systems` (points, 3, J) has H, Q and the drift of each regime.
    """
    points, J = first.shape
    out, work = np.zeros((points, 1 + len(y))), np.zeros((3, J * J))
    for p in range(points):
        state = np.zeros((3, J))
        copy(first[p], state[0])
        _level_pass(y, systems[p], odds[p], state, work, out[p])
    return out


@inner
def _level_pass(
    y: Floats, system: Floats, odds: Floats, state: Floats, work: Floats, out: Floats
) -> None:
    J, diffuse = len(odds), True
    weight, a, P, w, mean, variance = state[0], state[1], state[2], work[0], work[1], work[2]
    for t in range(len(y)):
        if is_interrupted_at(t, 64 * J * J):
            return
        scored, least, total = not (diffuse or math.isnan(y[t])), np.inf, 0.0
        for i in range(J):
            for j in range(J):
                k, H = i * J + j, system[0, j]
                mean[k], variance[k] = a[i] + system[2, j], P[i] + system[1, j]
                if scored:
                    least = min(least, (y[t] - mean[k]) ** 2 / (variance[k] + H))
        for i in range(J):
            for j in range(J):
                k, H = i * J + j, system[0, j]
                w[k] = weight[i] * odds[i, j]
                if scored:
                    v, inverse = y[t] - mean[k], 1.0 / (variance[k] + H)
                    w[k] *= math.exp(0.5 * (least - v * v * inverse)) * math.sqrt(inverse)
                    mean[k] += variance[k] * inverse * v
                    variance[k] *= H * inverse
                elif not math.isnan(y[t]):
                    mean[k], variance[k] = y[t], H
                total += w[k]
        if not math.isnan(y[t]):
            out[1 + t] = math.log(total) - 0.5 * (math.log(math.tau) + (least if scored else 0.0))
            diffuse = False
        for j in range(J):
            own = shift = squares = 0.0
            for k in range(j, J * J, J):
                share, gap = max(w[k], LEAST_WEIGHT * total), mean[k] - mean[j]
                own, shift = own + share, shift + share * gap
                squares += share * (variance[k] + gap * gap)
            shift /= own
            weight[j], a[j], P[j] = own / total, mean[j] + shift, squares / own - shift * shift


@kernel
def smooth_probabilities(filtered: Floats, odds: Floats) -> Floats:
    """Return the probabilities of the regimes (n, J) given all the data (Kim 1994)."""
    smoothed, J = filtered.copy(), len(odds)
    for t in range(len(filtered) - 2, -1, -1):
        for i in range(J):
            smoothed[t, i] = 0.0
        for j in range(J):
            predicted = 0.0
            for i in range(J):
                predicted += filtered[t, i] * odds[i, j]
            for i in range(J if predicted else 0):
                smoothed[t, i] += filtered[t, i] * odds[i, j] / predicted * smoothed[t + 1, j]
    return smoothed
