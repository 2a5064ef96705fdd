"""Which outliers, patches and breaks a stationary model of the differences leaves unexplained.

The differences d have a Toeplitz covariance, whose inverse Q costs O(n^2). A break at row t
is then the regressor e[t], and an outlier is e[t] - e[t + 1].
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_toeplitz

from sktime_uc.engine._jit import kernel, loop
from sktime_uc.engine._system import Floats

_MOST_EVENTS, _LONGEST = 6, 24
# Twice the log-likelihood that an event must gain, besides 2 log n; and each further row of it.
_ENTRY, _PER_ROW = 14.0, 5.0
# A long patch must be far out throughout, or it is rather a time of more noise.
_SHORT, _PER_LATE_ROW = 5, 15.0
_TRIAL = 0.6  # the share of the gain that earns a trial, as one shock can hide another
_RECOVERIES = np.geomspace(4, 180, 30).round().astype(int)  # their lengths
_NEARBY = 15  # rows on either side, whose noise an event must stand out from
_SPENT = 1e-7  # a regressor with this share of its information left is in the model already


class Event(NamedTuple):
    """A break, or a patch of outliers."""

    row: int
    length: int  # of a patch; zero for a break
    cost: float
    peak: int = 0  # the row of its largest effect
    effect: float = 0.0


class _Regression:
    """Generalised least squares on regressors that enter one at a time."""

    def __init__(self, Q: Floats, d: Floats, width: int) -> None:
        self.Q, self.d, self.score = Q, d, Q @ d
        self.squares, self.freedom = float(d @ self.score), len(d) - 2.0
        rows = np.arange(len(d))[:, None]
        self.band = Q[rows, np.minimum(rows + np.arange(width), len(d) - 1)]
        self.factors: Floats = np.zeros((0, len(d)))  # what has been taken out of Q

    def times(self, x: Floats) -> Floats:
        """Multiply by what is left of Q."""
        used = np.flatnonzero(x)
        return x[used] @ self.Q[used] - (self.factors[:, used] @ x[used]) @ self.factors

    def enter(self, x: Floats, precision: float = 0.0) -> None:
        column = self.times(x)
        if not (information := float(x @ column)) > _SPENT * (x * x) @ self.Q.diagonal():
            return
        column /= math.sqrt(information + precision)
        effect = float(column @ self.d)
        self.score -= effect * column
        self.squares -= effect**2
        self.freedom -= information / (information + precision)
        width = self.band.shape[1]
        self.band -= column[:, None] * sliding_window_view(
            np.append(column, np.zeros(width - 1)), width
        )
        self.factors = np.vstack([self.factors, column])


def find_events(
    z: Floats, X: Floats, autocovariances: Floats, sizes: Floats, trial: bool
) -> list[Event]:
    """Search z, whose first value is observed; `sizes` are the variances of X's coefficients.

    A `trial` asks for less evidence, as parameters that were fitted to a shock hide it.
    """
    observed = ~np.isnan(z)
    filled, count = z[np.maximum.accumulate(np.arange(len(z)) * observed)], int(observed.sum())
    first = solve_toeplitz(autocovariances, np.eye(1, len(z) - 1)[0], check_finite=False)
    model = _Regression(_inverse(first), _differences(filled), min(_LONGEST, count // 4) + 1)
    for row in np.flatnonzero(~observed):
        model.enter(_columns(Event(int(row), 1, 0.0), len(z))[0])
    for x, size in zip(X.T, sizes, strict=True):
        model.enter(_differences(x), 1 / size)
    return _select(model, observed, (_ENTRY + 2 * math.log(count)) * (_TRIAL if trial else 1.0))


def _select(model: _Regression, observed: np.ndarray, entry: float) -> list[Event]:
    """Add the best events one by one, and then drop those that the others do not need."""
    n, plain = len(observed), (model.factors, model.score.copy())
    least = 1e-12 * model.squares + 1e-18 * n  # of the squares; less is rounding
    events: list[Event] = []
    unending = None
    while model.squares > least:
        room = int(model.freedom - 0.6 * observed.sum())
        limits = np.array([model.squares + least, model.freedom, room])
        gain, row, length, rows = _best_event(model.band, model.score, model.Q, limits)
        if gain < _TRIAL * entry:
            break
        if len(events) == _MOST_EVENTS:
            unending = Event(row, length, entry) if gain > entry else None
            break
        events.append(Event(row, length, entry + _cost(rows)))
        for x in _columns(events[-1], n):
            model.enter(x)
    if not events:
        return []
    recoveries = {event.row: _recovery(model, event, n, entry, least) for event in events}
    kept = _apart_from(unending, _needed(model, plain, events, observed, least))
    return kept + [after for event in kept if (after := recoveries[event.row])]


def _recovery(model: _Regression, event: Event, n: int, entry: float, least: float) -> Event | None:
    """Return the patch in which the series goes steadily back after a break, if there is one."""
    start, best, patch = event.row + event.length, _TRIAL * entry, None
    jump = model.d[event.row : start + 1].sum()
    longest = min(n / 4, n - _SHORT - start - 1)
    for length in _RECOVERIES[: _RECOVERIES.searchsorted(longest, "right")]:
        x = np.zeros(n + 1)
        x[start + 1 : start + 1 + length] = 1.0
        score, information = float(x @ model.score), float(x @ model.times(x))
        gain = model.freedom * score**2 / (information * model.squares + least)
        if gain > best and -2 * jump**2 < jump * length * score / information < -(jump**2) / 2:
            best, patch = gain, Event(event.row, event.length + int(length), entry)
    return patch


def _needed(
    model: _Regression,
    plain: tuple[Floats, Floats],
    events: list[Event],
    observed: np.ndarray,
    least: float,
) -> list[Event]:
    """Drop the weakest until all earn their cost; `plain` is the model's state without them."""
    n, noise = len(observed), _local_noise(model, events)
    squares, freedom = max(model.squares, 0.0) + least, model.freedom
    model.factors, score = plain
    columns = [_columns(event, n, observed) for event in events]
    owner, X = np.repeat(range(len(events)), list(map(len, columns))), np.vstack(columns)
    information, score = np.array([model.times(x) for x in X]) @ X.T, X @ score

    def explained(chosen: list[int]) -> float:
        own = np.isin(owner, chosen)
        return float(score[own] @ np.linalg.lstsq(information[own][:, own], score[own], 1e-10)[0])

    kept = list(range(len(events)))
    while kept:
        whole = explained(kept)
        losses = [whole - explained([j for j in kept if j != k]) for k in kept]
        margins = [
            freedom * math.log1p(max(loss, 0.0) / (squares * noise[k])) - events[k].cost
            for k, loss in zip(kept, losses, strict=True)
        ]
        if min(margins) > 0:
            break
        weakest = int(np.argmin(margins))
        squares, freedom = squares + losses[weakest], freedom + len(columns[kept.pop(weakest)])
    if not kept:
        return []
    own, effects = np.isin(owner, kept), np.zeros(len(owner))
    effects[own] = np.linalg.lstsq(information[own][:, own], score[own], 1e-10)[0]
    peaks = [int(np.abs(effects * (owner == k)).argmax()) for k in kept]
    return [
        events[k]._replace(peak=int(X[j].argmax()), effect=effects[j])
        for k, j in zip(kept, peaks, strict=True)
    ]


def _apart_from(left_over: Event | None, events: list[Event]) -> list[Event]:
    """Drop a chain of events that goes on beyond the limit: the pattern itself has changed."""
    if left_over is None:
        return events
    start, stop, rest = left_over.row, left_over.row + left_over.length, events
    while near := [e for e in rest if start - _NEARBY - e.length < e.row < stop + _NEARBY]:
        start = min(start, *(e.row for e in near))
        stop = max(stop, *(e.row + e.length for e in near))
        rest = [e for e in rest if e not in near]
    return rest if len(events) - len(rest) > _MOST_EVENTS / 2 else events


def _local_noise(model: _Regression, events: list[Event]) -> list[float]:
    """Return how many times noisier than usual the rows around each event are; at least 1."""
    live = model.band[:, 0] > _SPENT * model.Q.diagonal()
    squares = np.where(live, model.score**2, 0.0) / np.where(live, model.band[:, 0], 1.0)
    spans = [slice(max(e.row - _NEARBY, 0), e.row + e.length + _NEARBY) for e in events]
    usual = squares.sum() / max(live.sum(), 1) + 1e-300
    return [max(squares[span].sum() / max(live[span].sum(), 1) / usual, 1.0) for span in spans]


def _differences(x: Floats) -> Floats:
    """Return them between two zeros, so that the first and the last row are like any other."""
    return np.concatenate([[0.0], np.diff(x), [0.0]])


def _columns(event: Event, n: int, observed: np.ndarray | None = None) -> Floats:
    rows = event.row + np.arange(max(event.length, 1))
    rows = rows if observed is None or not event.length else rows[observed[rows]]
    X, each = np.zeros((len(rows), n + 1)), np.arange(len(rows))
    X[each, rows], X[each, rows + 1] = 1.0, -1.0 * bool(event.length)
    return X


@kernel
def _inverse(u: Floats) -> Floats:
    """Return a Toeplitz matrix's inverse from its first column (Trench), in a frame of zeros."""
    n = len(u)
    Q = np.zeros((n + 2, n + 2))
    mirrored = np.zeros(n)
    for j in range(1, n):
        mirrored[j] = u[n - j]
    for i in range(n):
        above, row, along, back = Q[i], Q[i + 1], u[i] / u[0], mirrored[i] / u[0]
        for j in range(n):
            row[j + 1] = above[j] + along * u[j] - back * mirrored[j]
    return Q


@loop
def _cost(rows: int) -> float:
    return _PER_ROW * (min(rows, _SHORT) - 1) + _PER_LATE_ROW * max(rows - _SHORT, 0)


@kernel
def _best_event(
    band: Floats, score: Floats, Q: Floats, limits: Floats
) -> tuple[float, int, int, int]:
    """Return the best gain net of further rows, its row and length, and the rows it uses up.

    One Cholesky factor of the outliers from a row on rates the patches of all lengths.
    """
    squares, freedom, room = limits[0], limits[1], limits[2]
    n, longest = len(score) - 1, band.shape[1] - 1
    C, effects, best = np.zeros((longest, longest)), np.zeros(longest), (0.0, 0, 0, 0)
    for t in range(n if room >= 1 else 0):
        if band[t, 0] > _SPENT * Q[t, t]:
            gain = -freedom * math.log1p(-min(score[t] ** 2 / band[t, 0] / squares, 1 - 1e-16))
            if gain > best[0]:
                best = (gain, t, 0, 1)
        explained, rows = 0.0, 0
        for i in range(min(longest, n - t)):
            s, effect = t + i, score[t + i] - score[t + i + 1]
            pivot = band[s, 0] - 2 * band[s, 1] + band[s + 1, 0]
            for j in range(i):
                lag = i - j
                cell = band[t + j, lag] - band[t + j, lag + 1]
                cell += band[t + j + 1, lag] - band[t + j + 1, lag - 1]
                for k in range(j):
                    cell -= C[i, k] * C[j, k]
                C[i, j] = cell = cell * C[j, j]  # the diagonal holds reciprocals
                pivot, effect = pivot - cell * cell, effect - cell * effects[j]
            live = pivot > _SPENT * (Q[s, s] + Q[s + 1, s + 1])
            C[i, i] = 1 / math.sqrt(pivot) if live else 0.0
            effects[i] = effect * C[i, i]
            explained, rows = explained + effects[i] ** 2, rows + live
            # A patch begins with a value that stands out, given its neighbours.
            if not rows or rows > room or (i > 2 and explained * freedom < rows * squares):
                break
            gain = -(freedom - rows + 1) * math.log1p(-min(explained / squares, 1 - 1e-16))
            if gain - _cost(rows) > best[0] + 1e-6:
                best = (gain - _cost(rows), t, i + 1, rows)
    return best
