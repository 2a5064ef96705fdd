"""The state space form, in the letters of Durbin and Koopman (2012).

    y[t, i]    = Z[t, i] alpha[t] + eps[t, i],   eps[t, i] ~ N(0, H[t, i])
    alpha[t+1] = T alpha[t] + eta[t],            eta[t]    ~ N(0, Q)

n, p, m, d   numbers of time steps, series, states and diffuse states
a, P         mean and covariance of the state, given earlier data and delta
delta        the diffuse initial states; regression coefficients are states too
A            derivative of a with respect to delta, one row for each element
v, F         prediction error and its variance; V is minus the derivative of v
M, K         P Z' and the gain M / F
R, q         triangular least squares problem R delta = q of the data so far
r, N         smoothing cumulant and its variance; u, D likewise for eps
W            views: linear combinations of the states whose moments are wanted

The series of a time step are taken one at a time, so correlated irregulars go into
the state. The state is padded with zeros to a multiple of `LANES`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]

# How a state starts: with the covariance in P1, unknown, or in equilibrium.
GIVEN, DIFFUSE, STATIONARY = range(3)


class Sparse(NamedTuple):
    """Entries of a matrix; repeated positions add up."""

    at: Ints  # (entries, 2 or more): row and column come first
    value: Floats  # those of one row, or of several end to end


class System(NamedTuple):
    """A model at given parameters. T, Q, Z and H repeat when their rows run out."""

    T: Sparse  # only its 2 x 2 diagonal blocks may differ between rows
    Q: Sparse  # both triangles
    P1: Sparse  # both triangles
    Z: Floats  # (rows, p, m)
    H: Floats  # (rows, p)
    start: Ints  # (m,): GIVEN, DIFFUSE or STATIONARY


class State(NamedTuple):
    """All that the filter knows between two time steps."""

    A: Floats  # (d + 1, m): the last row is a
    P: Floats  # (m, m)
    R: Floats  # (d, d + 1): the last column is q
    tally: Floats  # the running numbers named below


# Observations seen; log|V| and GLS sum of squares so far; 1 once delta is folded into
# a and P; the count at which to try that next; largest entry that R has met.
COUNT, LOG_DET, SQUARES, COLLAPSED, NEXT_TRY, LARGEST = range(6)
TALLIES = 6
