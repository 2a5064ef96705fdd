"""Smoothing, random paths of a system, and the simulation smoother (Durbin and Koopman 2002).

These functions take the engine's `System`, and use the letters of `engine/_system.py`. They work
on standardised data, and leave out any factor that is common to all variances.

W (rows, views, m) holds the *views*: the linear combinations of the states that are wanted. Like
Z and H, it repeats when its rows run out.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._filter import SMOOTHED, Trace, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._smoother import Smoothed, run_smoother
from sktime_uc.engine._system import Floats, Sparse, State, System

# Asks the smoother for the score of no entry of T.
_NO_SCORE = np.zeros(0, np.int64)


class SmootherOutput(NamedTuple):
    """What a forward and a backward pass give."""

    state: State  # the filter's, after the last row
    trace: Trace  # by row; its `mean` and `variance` are those of the smoothed views
    smoothed: Smoothed  # u, D, r and N at every row, from which the disturbances follow


def dense(entries: Sparse, size: int) -> Floats:
    """Return a sparse matrix as an array (size, size); at its first time step, if it changes."""
    rows = entries.at[:, 0]
    columns = entries.at[:, 1]
    matrix = np.zeros((size, size))
    np.add.at(matrix, (rows, columns), entries.value[: len(rows)])
    return matrix


def root(covariance: Floats) -> Floats:
    """Return the symmetric square root of a covariance matrix, which may be singular.

    Unlike other roots it moves smoothly with the parameters, and so do the draws made with it.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    deviations = np.sqrt(np.maximum(eigenvalues, 0.0))
    return (eigenvectors * deviations) @ eigenvectors.T


def smooth(system: System, y: Floats, W: Floats | None = None) -> SmootherOutput:
    """Filter and smooth y (n, p) from the system's initial state, with the views W if given."""
    state = initial_state(system)
    if W is None:
        W = np.zeros((1, 0, len(state.P)))
    trace = run_filter(system, y, state, W, SMOOTHED)
    variance_factor = 1.0
    keep_all_rows = np.True_
    smoothed = run_smoother(system, state, trace, _NO_SCORE, variance_factor, keep_all_rows)
    return SmootherOutput(state, trace, smoothed)


def draw_paths(
    system: System, W: Floats, n: int, first: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Simulate n rows, and return y (draws, n, p) and the views (draws, n, views).

    `first` (draws, m) holds the state of each path in the first row. T and Q must not change.
    """
    n_draws, m = first.shape
    p = system.Z.shape[1]
    T = dense(system.T, m)
    Q_root = root(dense(system.Q, m))
    y = np.empty((n_draws, n, p))
    views = np.empty((n_draws, n, W.shape[1]))
    alpha = first
    for t in range(n):
        Z = system.Z[t % len(system.Z)]
        H = system.H[t % len(system.H)]
        irregular = np.sqrt(H) * random.normal(size=(n_draws, p))
        y[:, t] = alpha @ Z.T + irregular
        views[:, t] = alpha @ W[t % len(W)].T
        disturbance = random.normal(size=(n_draws, m)) @ Q_root
        alpha = alpha @ T.T + disturbance
    return y, views


def draw_errors(
    system: System, y: Floats, W: Floats, draws: int, random: np.random.Generator
) -> Floats:
    """Draw the views given y (n, p), less their smoothed means. The shape is (draws, n, views).

    These errors depend on where y is missing, but not on its values. So they are drawn by
    simulating series with the same gaps: each error is a simulated view less its smoothed mean.
    Nor do the errors depend on the diffuse states, so the simulation starts those at zero.
    """
    m = len(system.start)
    first_states = random.normal(size=(draws, m)) @ root(initial_state(system).P)
    simulated_y, errors = draw_paths(system, W, len(y), first_states, random)
    simulated_y[:, np.isnan(y)] = np.nan
    for draw in range(draws):
        errors[draw] -= smooth(system, simulated_y[draw], W).trace.mean
    return errors
