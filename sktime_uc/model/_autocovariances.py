"""The autocovariances of a stationary block of states, as formulas of the parameters.

For alpha[t+1] = T alpha[t] + eta[t] with m states, x[t] = z' alpha[t] is an ARMA process:

    phi(L) x[t+1] = sum over k < m of z' B[k] eta[t-k]

T, Q     (m, m): the transition, and the covariance of eta
z        (m,): the weights of the states in x
phi      the autoregressive polynomial det(I - T L), in the lag operator L
B[k]     (m, m): the coefficient of L^k in the adjugate of I - T L
gamma    autocovariances, from lag 0

The autocovariances of x are those of the moving average on the right, convolved with those of
the pure autoregression. The entries of T and Q may be `Formula`s, whose values are not known
yet. So every step is plain arithmetic, with no pivoting and no test of a value.
"""

from collections.abc import Sequence

import numpy as np

from sktime_uc.components.base._formula import Scalar

# Coefficients from lag 0.
Polynomial = list[Scalar]


def multiply(left: Sequence[Scalar], right: Sequence[Scalar]) -> Polynomial:
    """Return the product of two lag polynomials."""
    product: Polynomial = [0.0] * (len(left) + len(right) - 1)
    for i, left_coefficient in enumerate(left):
        for j, right_coefficient in enumerate(right):
            product[i + j] = product[i + j] + left_coefficient * right_coefficient
    return product


def autocovariances(
    T: np.ndarray, Q: np.ndarray, z: np.ndarray, n_lags: int
) -> tuple[Polynomial, list[Scalar]]:
    """Return phi, and the autocovariances of z' alpha at the lags 0 to `n_lags` - 1."""
    m = len(T)
    phi, ma_weights = _arma_form(T, z)
    ma_gamma = [
        sum(ma_weights[k] @ Q @ ma_weights[k + lag] for k in range(m - lag)) for lag in range(m)
    ]
    ar_gamma = _autoregression_autocovariances(phi, 2 * m)
    gamma = [
        sum(ma_gamma[abs(k)] * ar_gamma[abs(lag - k)] for k in range(1 - m, m)) for lag in range(m)
    ]
    # From lag m on, the moving average plays no part.
    return phi, _extend_by_yule_walker(gamma, phi, n_lags)


def _arma_form(T: np.ndarray, z: np.ndarray) -> tuple[Polynomial, list[np.ndarray]]:
    """Return phi and the moving average's weights z' B[k], by the Faddeev-LeVerrier recursion.

    From B[0] = I it gives phi[k] = -trace(T B[k-1]) / k and B[k] = T B[k-1] + phi[k] I.
    """
    m = len(T)
    phi: Polynomial = [1.0]
    ma_weights = []
    B = np.eye(m).astype(object)
    for k in range(1, m + 1):
        ma_weights.append(z @ B)
        B = T @ B
        phi.append(B.trace() * (-1.0 / k))
        for i in range(m):
            B[i, i] = B[i, i] + phi[k]
    return phi, ma_weights


def _autoregression_autocovariances(phi: Polynomial, n_lags: int) -> list[Scalar]:
    """Return the autocovariances of the process that phi turns into noise of variance one.

    Levinson's recursion, run backwards, gives the best predictor of each lower order and, at
    order zero, the variance. The predictor of order k then gives the autocovariance at lag k.
    """
    predictors = []  # from the highest order down to order one
    predictor = phi
    error_variance: Scalar = 1.0
    while len(predictor) > 1:
        predictors.append(predictor)
        reflection = predictor[-1]  # minus the partial autocorrelation
        unexplained = 1.0 - reflection * reflection
        inner = predictor[1:-1]
        lower = [
            (coefficient - reflection * mirrored) / unexplained
            for coefficient, mirrored in zip(inner, reversed(inner), strict=True)
        ]
        predictor = [1.0, *lower]
        error_variance = error_variance / unexplained

    gamma = [error_variance]
    for predictor in reversed(predictors):
        gamma = _extend_by_yule_walker(gamma, predictor, len(gamma) + 1)
    return _extend_by_yule_walker(gamma, phi, n_lags)


def _extend_by_yule_walker(gamma: list[Scalar], phi: Polynomial, n_lags: int) -> list[Scalar]:
    """Return `n_lags` autocovariances: those given, and further ones from phi(L) gamma = 0."""
    gamma = list(gamma)
    while len(gamma) < n_lags:
        pairs = zip(phi[1:], gamma[::-1], strict=False)
        gamma.append(-sum(coefficient * earlier for coefficient, earlier in pairs))
    return gamma[:n_lags]
