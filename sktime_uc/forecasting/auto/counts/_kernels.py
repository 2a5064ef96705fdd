"""A filter for counts whose rate is a level times fixed factors.

x, b, P      a row of the design, whose first entry is 1; the mean and covariance of its
             coefficients, of which the first is the level
mu, q        the expected count exp(x b + offset), and x' P x: its squared relative error
phi          the dispersion of a count around its rate

The rate is taken to be gamma distributed, which makes a count negative binomial and
its update exact (Harvey and Fernandes 1989). The change in the logarithm of the rate is
passed on to the coefficients by regression (West, Harrison and Migon 1985).

A rival level has a very short memory. It takes over when it has predicted far better
for a while, which is a break. A count that nothing explains is an outlier.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._interrupt import is_interrupted, is_interrupted_at
from sktime_uc.engine._jit import inline, kernel, loop
from sktime_uc.engine._linalg import add_outer, add_scaled, dot, multiply
from sktime_uc.engine._system import Floats, Ints

# What is recorded at each row, before its count is seen: mu and the whole dispersion, by the
# level and by its rival; then the log probability of the count, the probability that it is
# an outlier, the rival's lead, and 1 if the rival takes over.
RATE, SPREAD, RIVAL_RATE, RIVAL_SPREAD, LOGLIK, OUTLYING, LEAD, BREAK = range(8)
TAKEOVER = 8.0  # the lead that it needs, as a log-likelihood ratio
_RIVAL_MEMORY, _OUTLIERS, _COUNTED = 0.6, 1e-3, 300
_VAGUEST, _LEAST_RATE = 20.0, 1e-4  # bounds on q and mu, which long runs of zeros would pass


class Dynamics(NamedTuple):
    """The parameters of some draws."""

    sizes: Floats  # (draws, columns): the variances of the coefficients at first
    change: Floats  # the variance that the level gains in a step
    forgetting: Floats  # and the share of its own variance that it gains
    dispersion: Floats


@kernel
def run_counts(
    dynamics: Dynamics, y: Floats, X: Floats, offset: Floats, bounds: Ints, filtered: np.bool_
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the record (draws, n, 8), the last b and P, and the moments of some parts.

    Part j is the columns from `bounds[j]` to the next. Its means and variances are shaped
    (draws, 2, n, parts), and are either filtered or predicted.
    """
    count, m = dynamics.sizes.shape
    record, b, P = np.zeros((count, len(y), 8)), np.zeros((count, m)), np.zeros((count, m, m))
    parts = np.zeros((count, 2, len(y), len(bounds) - 1))
    for k in range(count):
        for j in range(m):
            P[k, j, j] = dynamics.sizes[k, j]
        _filter(
            dynamics,
            k,
            y,
            X,
            offset,
            bounds,
            filtered,
            b[k],
            P[k],
            np.zeros(m),
            record[k],
            parts[k],
        )
    return record, b, P, parts


@loop
def _filter(
    dynamics: Dynamics,
    k: int,
    y: Floats,
    X: Floats,
    offset: Floats,
    bounds: Ints,
    filtered: np.bool_,
    b: Floats,
    P: Floats,
    M: Floats,
    record: Floats,
    parts: Floats,
) -> None:
    phi, events, exposure, lead, q = dynamics.dispersion[k], 0.0, 0.0, 0.0, 0.0
    for t in range(len(y)):
        if is_interrupted_at(t, P.size + 500):
            return
        x, row, seen, known = X[t], record[t], not math.isnan(y[t]), exposure > 0.0
        if known and P[0, 0] < 2 * _VAGUEST:
            P[0, 0] += dynamics.change[k] + dynamics.forgetting[k] * min(P[0, 0], q)
        if not filtered:
            _record_parts(x, bounds, b, P, parts, t, known)
        if seen and not known:  # the first count gives the level
            events, exposure = y[t] + 0.5, math.exp(offset[t])
            multiply(P, x, M)
            for j in range(len(b)):
                P[0, j] = P[j, 0] = -M[j]
            b[0], P[0, 0] = math.log(events / exposure), phi + 1.0 / events + dot(x, M)
        multiply(P, x, M)
        q, factor = dot(x, M) + 1e-12, math.exp(dot(x, b) - b[0] + offset[t])
        mu = max(math.exp(b[0]) * factor, _LEAST_RATE)
        row[RATE], row[SPREAD] = mu if known else np.nan, _combined(q, phi)
        row[RIVAL_RATE] = max(events / exposure * factor, _LEAST_RATE) if known else np.nan
        row[RIVAL_SPREAD] = _combined(1.0 / (_RIVAL_MEMORY * events), phi)
        if seen and known:
            wild = _OUTLIERS * (mu + 1.0) / ((y[t] + mu + 1.0) * (y[t] + mu + 2.0))
            own = _probability(y[t], mu, row[SPREAD]) + wild
            rival = _probability(y[t], row[RIVAL_RATE], row[RIVAL_SPREAD]) + wild
            row[LOGLIK], row[OUTLYING] = math.log(own), wild / own
            lead = max(lead + math.log(rival / own), 0.0)
            worth = 1.0 / (1.0 + phi * row[RIVAL_RATE])
            events = max(_RIVAL_MEMORY * events + worth * y[t], 1.0 / _VAGUEST)
            exposure = _RIVAL_MEMORY * exposure + worth * factor

            worth = q * (1.0 - wild / own) / (1.0 + phi * mu)
            shift = math.log((1.0 + worth * y[t]) / (1.0 + worth * mu))
            add_scaled(shift / q, M, b)
            add_outer(-worth * y[t] / (q * (1.0 + worth * y[t])), M, M, P)
            q /= 1.0 + worth * y[t]
            if lead > TAKEOVER:
                for j in range(len(b)):
                    P[0, j] = P[j, 0] = 0.0
                b[0], P[0, 0] = math.log(events / exposure), 1.0 + 1.0 / events
                lead, row[BREAK] = 0.0, 1.0
        row[LEAD] = lead
        if filtered:
            _record_parts(x, bounds, b, P, parts, t, exposure > 0.0)


@inline
def _combined(q: float, phi: float) -> float:
    return min(q, _VAGUEST) * (1.0 + phi) + phi + 1e-6


@inline
def _probability(y: float, mu: float, dispersion: float) -> float:
    r, odds = 1.0 / dispersion, mu * dispersion
    log = -(r + y) * math.log1p(odds)
    if y:
        log += y * math.log(odds) + math.lgamma(y + r) - math.lgamma(r) - math.lgamma(y + 1.0)
    return math.exp(log)


@loop
def _record_parts(
    x: Floats, bounds: Ints, b: Floats, P: Floats, parts: Floats, t: int, known: bool
) -> None:
    for part in range(len(bounds) - 1):
        for i in range(bounds[part], bounds[part + 1]):
            parts[0, t, part] += x[i] * b[i]
            for j in range(bounds[part], bounds[part + 1]):
                parts[1, t, part] += x[i] * P[i, j] * x[j]
        if not known and not part:
            parts[0, t, part], parts[1, t, part] = np.nan, np.inf


@kernel
def run_back(predicted: Floats, filtered: Floats, breaks: np.ndarray) -> Floats:
    """Smooth the mean and variance (2, n) of a level; nothing passes back over a break."""
    out = filtered.copy()
    for t in range(out.shape[1] - 2, -1, -1):
        if math.isnan(filtered[0, t]):
            out[0, t], out[1, t] = out[0, t + 1], out[1, t + 1]
        elif not breaks[t + 1]:
            gain = filtered[1, t] / predicted[1, t + 1]
            out[0, t] += gain * (out[0, t + 1] - predicted[0, t + 1])
            out[1, t] += gain * gain * (out[1, t + 1] - predicted[1, t + 1])
    return out


@kernel
def count_quantiles(mu: Floats, dispersion: Floats, weights: Floats, alpha: Floats) -> Floats:
    """Return those of a mixture of negative binomials for each row, at increasing levels.

    One that is too large to count up to is left NaN.
    """
    out, log = np.full((len(mu), len(alpha)), np.nan), np.zeros(mu.shape[1])
    for row in range(len(mu)):
        for k in range(len(log)):
            log[k] = -math.log1p(mu[row, k] * dispersion[row, k]) / dispersion[row, k]
        y, total, j = 0, 0.0, 0
        while j < len(alpha) and y < _COUNTED and not math.isnan(total):
            if is_interrupted(50 * len(log)):
                return out
            mass = 0.0
            for k in range(len(log)):
                mass += weights[row, k] * math.exp(log[k])
                odds = mu[row, k] * dispersion[row, k]
                log[k] += math.log((y + 1.0 / dispersion[row, k]) / (y + 1.0) * odds / (1.0 + odds))
            total += mass
            while j < len(alpha) and total >= alpha[j]:
                out[row, j], j = y, j + 1
            y += 1
    return out
