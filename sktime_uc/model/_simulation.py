"""Random paths of a system, and the simulation smoother (Durbin and Koopman 2002)."""

import numpy as np

from sktime_uc.engine._filter import SMOOTHED, Trace, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._smoother import Smoothed, run_smoother
from sktime_uc.engine._system import Floats, Sparse, State, System

_NO_SCORE = np.zeros(0, np.int64)


def dense(entries: Sparse, size: int) -> Floats:
    """Return a sparse matrix as an array, with the values of its first row."""
    matrix = np.zeros((size, size))
    np.add.at(matrix, (entries.at[:, 0], entries.at[:, 1]), entries.value[: len(entries.at)])
    return matrix


def root(covariance: Floats) -> Floats:
    """Return the symmetric root, which exists for a singular covariance too.

    Unlike other roots it moves smoothly with the parameters, and so do the draws.
    """
    sizes, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(sizes, 0.0)) @ directions.T


def smooth(system: System, y: Floats, W: Floats | None = None) -> tuple[State, Trace, Smoothed]:
    """Filter and smooth y (n, p); the trace holds the moments of the views W."""
    state = initial_state(system)
    W = np.zeros((1, 0, len(state.P))) if W is None else W
    trace = run_filter(system, y, state, W, SMOOTHED)
    return state, trace, run_smoother(system, state, trace, _NO_SCORE, 1.0, np.True_)


def draw_paths(
    system: System, W: Floats, n: int, first: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return y (draws, n, p) and the views (draws, n, views), from states (draws, m)."""
    draws, m = first.shape
    T, shock = dense(system.T, m), root(dense(system.Q, m))
    y, views = np.empty((draws, n, system.Z.shape[1])), np.empty((draws, n, W.shape[1]))
    alpha = first
    for t in range(n):
        noise = np.sqrt(system.H[t % len(system.H)]) * random.normal(size=y[:, t].shape)
        y[:, t] = alpha @ system.Z[t % len(system.Z)].T + noise
        views[:, t] = alpha @ W[t % len(W)].T
        alpha = alpha @ T.T + random.normal(size=alpha.shape) @ shock
    return y, views


def draw_errors(
    system: System, y: Floats, W: Floats, draws: int, random: np.random.Generator
) -> Floats:
    """Draw the views given y, less their smoothed means, shaped (draws, n, views).

    The errors depend on where y is missing but not on its values, so they are those
    made in smoothing simulated series.
    """
    first = random.normal(size=(draws, len(system.start))) @ root(initial_state(system).P)
    series, views = draw_paths(system, W, len(y), first, random)
    series[:, np.isnan(y)] = np.nan
    for k in range(draws):
        views[k] -= smooth(system, series[k], W)[1].mean
    return views
