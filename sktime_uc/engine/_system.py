"""The state space form, in the letters of Durbin and Koopman (2012).

    y[t, i]    = Z[t, i] alpha[t] + eps[t, i],   eps[t, i] ~ N(0, H[t, i])
    alpha[t+1] = T alpha[t] + eta[t],            eta[t]    ~ N(0, Q)

n, p, m, d   numbers of time steps, series, states and diffuse states
z            Z[t, i], the loadings of one observation
a, P         mean and covariance of the state, given earlier data and delta
delta        the diffuse initial states; regression coefficients are states too
A            derivative of a with respect to delta, one row for each element
v, F         prediction error and its variance; V is minus the derivative of v
M, K         P Z' and the gain M / F
R, q         triangular least squares problem R delta = q of the data so far
r, N         smoothing cumulant and its variance; u, D likewise for eps
W            views: linear combinations of the states whose moments are wanted
dT, dQ, ...  the score: the derivative of the log-likelihood with respect to T, Q, ...

Three letters differ from the book's. Q is the covariance of the disturbance of the whole state,
the book's R Q R', which frees the letter R. K leaves out T. A is transposed.

The series of a time step are taken one at a time, so correlated irregulars go into
the state. The state is padded with zeros to a multiple of `LANES`, the four numbers that
one vector instruction handles (`_simd.py`).

The filter stores a and v at delta = 0. Once the data determine delta well, it collapses:
it folds the estimate of delta into a and P, and goes on as an ordinary Kalman filter.

In the engine's citations, STAMP is the manual of the program of that name.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]

# How a state starts.
GIVEN = 0  # with the covariance in P1
DIFFUSE = 1  # unknown: it is an element of delta
STATIONARY = 2  # in equilibrium, with the covariance that solves P = T P T' + Q


class Sparse(NamedTuple):
    """The entries of a sparse matrix; repeated positions add up."""

    at: Ints  # (entries, 2 or more): row and column come first
    value: Floats  # the entries' values; if they change, those of several time steps end to end


class System(NamedTuple):
    """A model at given parameters.

    T, Q, Z and H hold values for one time step or for several, called their rows. A matrix
    with k rows uses row t % k at the time step t, so a constant one needs a single row.
    """

    T: Sparse  # only its 2 x 2 diagonal blocks may differ between rows
    Q: Sparse  # both triangles
    P1: Sparse  # the covariance of the GIVEN initial states; both triangles
    Z: Floats  # (rows, p, m)
    H: Floats  # (rows, p)
    start: Ints  # (m,): GIVEN, DIFFUSE or STATIONARY


class State(NamedTuple):
    """All that the filter knows between two time steps."""

    A: Floats  # (d + 1, m): the last row is a
    P: Floats  # (m, m)
    R: Floats  # (d, d + 1): the last column is q
    tally: Floats  # (TALLIES,): the sums for the likelihood, and other numbers named below


# Positions in `State.tally`.
COUNT = 0  # the number of observations seen
LOG_DET = 1  # the sum of log F; NaN if the filter has failed
SQUARES = 2  # the generalised least squares sum of squared residuals
COLLAPSED = 3  # 1 once delta is folded into a and P, else 0
NEXT_TRY = 4  # the COUNT at which to try the collapse next
LARGEST = 5  # the largest coefficient of any equation that was added to R
# The length of `State.tally`.
TALLIES = 6
