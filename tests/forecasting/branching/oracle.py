"""Independent answers for models whose system changes from row to row."""

import itertools

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import logsumexp
from statsmodels.datasets import nile

from tests.oracle import Dense

NILE = pd.Series(nile.load_pandas().data["volume"].to_numpy(), np.arange(1871, 1971))


def with_variances(parts, noise, level):
    """Return the dense model with these variances of the irregular and of the step into a level."""
    dense = Dense.of(parts, noise, len(noise))
    first = np.arange(1, dense.n) * dense.m
    dense.shocks[first, first] = level[1:]
    dense.C = dense.impulse @ dense.shocks @ dense.impulse.T
    return dense


def all_paths(y, parts, matrix, noise, level, drift):
    """Return the log-likelihood and the regimes' smoothed probabilities, over every path."""
    first = np.linalg.matrix_power(matrix, 2000)[0]
    paths, logs = np.array(list(itertools.product(range(len(matrix)), repeat=len(y)))), []
    for path in paths:
        chance = first[path[0]] * matrix[path[:-1], path[1:]].prod()
        dense = with_variances(parts, noise[path], level[path])
        logs.append(np.log(chance) + dense.loglik(y - drift[path].cumsum()))
    weights = np.exp(logs - logsumexp(logs))
    return logsumexp(logs), np.column_stack([weights @ (paths == j) for j in range(len(matrix))])


def on_a_grid(y, irregular, shock):
    """Return the log-likelihood of a local level with these two densities, from a flat start."""
    levels, width = np.linspace(-200, 2200, 1201, retstep=True)
    steps, density, loglik = shock(levels[:, None] - levels) * width, np.ones(len(levels)), 0.0
    for value in y:
        density = density * irregular(value - levels)
        loglik += np.log(total := density.sum() * width)
        density = steps @ density / total
    return loglik - np.log(2 * np.pi) / 2


def cycle_filter(y, noise, level, wave_of):
    """Filter a level and a cycle; `wave_of` takes the cycle's filtered second state."""
    _, damping, variance = wave_of(0.0)
    z, spread = np.array([1.0, 1.0, 0.0]), variance / (1 - damping**2)
    a, loglik = np.array([y[0], 0.0, 0.0]), -np.log(2 * np.pi) / 2
    P = np.array([[noise + spread, -spread, 0], [-spread, spread, 0], [0, 0, spread]])
    for value in y[1:]:
        frequency, damping, variance = wave_of(a[2])
        cos, sin = np.cos(frequency), np.sin(frequency)
        T = block_diag(1, damping * np.array([[cos, sin], [-sin, cos]]))
        a, P = T @ a, T @ P @ T.T + np.diag([level, variance, variance])
        v, F = value - z @ a, z @ P @ z + noise
        loglik -= (np.log(2 * np.pi * F) + v**2 / F) / 2
        a, P = a + P @ z * v / F, P - np.outer(P @ z, P @ z) / F
    return loglik
