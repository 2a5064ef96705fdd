"""The joint Gaussian distribution in dense algebra, and textbook components for it.

It shares no code with the package. Everything accepts complex parameters, so that
a complex step gives derivatives to full precision.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag


@dataclass
class Part:
    """States with the transition T and disturbance covariance Q, loaded by z."""

    name: str
    T: np.ndarray
    Q: np.ndarray
    z: np.ndarray  # (states,) or (n, states)
    diffuse: int  # how many leading states are diffuse; the others are stationary

    def first_covariance(self):
        T, Q, d = np.atleast_2d(self.T), np.atleast_2d(self.Q), self.diffuse
        k = len(T) - d
        P = np.zeros(T.shape, np.result_type(T, Q, float))
        equations = np.eye(k * k) - np.kron(T[d:, d:], T[d:, d:])
        P[d:, d:] = np.linalg.solve(equations, Q[d:, d:].ravel()).reshape(k, k)
        return P


def wave(frequency):
    cos, sin = np.cos(frequency), np.sin(frequency)
    return np.array([[cos, sin], [-sin, cos]])


def trend(*variances, damping=None):
    size = len(variances)
    T = np.eye(size) + np.eye(size, k=1)
    if damping is not None:
        T = np.array([[1, 1], [0, damping]])
    return Part("level", T, np.diag(variances), np.eye(size)[0], size - (damping is not None))


def trigonometric(period, variances, name="seasonal"):
    """`variances` maps each harmonic to its variance."""
    blocks = [[[-1.0]] if 2 * j == period else wave(2 * np.pi * j / period) for j in variances]
    sizes = [len(block) for block in blocks]
    z = np.concatenate([np.eye(size)[0] for size in sizes])
    Q = np.diag(np.repeat(list(variances.values()), sizes))
    return Part(name, block_diag(*blocks), Q, z, len(z))


def dummy(period, variance):
    T = np.vstack([-np.ones(period - 1), np.eye(period - 2, period - 1)])
    first = np.eye(period - 1)[0]
    return Part("seasonal", T, variance * np.diag(first), first, period - 1)


def harrison_stevens(period, variance, n):
    """Proietti's equation 4: a random walk for each season, with the last one dropped."""
    z = np.vstack([np.eye(period - 1), -np.ones(period - 1)])[np.arange(n) % period]
    Q = variance * (np.eye(period - 1) - 1 / period)
    return Part("seasonal", np.eye(period - 1), Q, z, period - 1)


def cycle(period, damping, variance, order=1, name="cycle"):
    T = np.kron(np.eye(order), damping * wave(2 * np.pi / period)) + np.eye(2 * order, k=-2)
    Q = variance * np.diag([1, 1] + [0] * (2 * order - 2))
    return Part(name, T, Q, np.eye(2 * order)[-2], 2 * order * (damping == 1))


def arma(ar, ma, variance):
    """Hamilton's form, with the moving average in the loading."""
    size = max(len(ar), len(ma) + 1)
    T = np.vstack([[*ar] + [0] * (size - len(ar)), np.eye(size - 1, size)])
    z = np.array([1, *ma] + [0] * (size - len(ma) - 1))
    return Part("arma", T, variance * np.diag(np.eye(size)[0]), z, 0)


def effect(x, name="regression", part=None):
    """A regressor whose coefficient is fixed, or moves like `part`."""
    part = part or trend(0.0)
    return Part(name, part.T, part.Q, np.outer(x, part.z), part.diffuse)


class Dense:
    """y = Z alpha + noise, with alpha = A d + u and a flat prior on d."""

    def __init__(self, T, Q, P1, diffuse, Z, H):
        n, p, m = Z.shape
        powers = [np.eye(m)]
        for _ in range(n - 1):
            powers.append(T @ powers[-1])
        # Column block 0 is the first state, and block s the disturbance before step s.
        lags = np.subtract.outer(np.arange(n), np.arange(n)).clip(-1)
        self.impulse = np.array([*powers, 0 * T])[lags].swapaxes(1, 2).reshape(n * m, n * m)
        self.shocks = block_diag(P1, *[Q] * (n - 1))
        self.C = self.impulse @ self.shocks @ self.impulse.T
        self.A = np.vstack(powers)[:, diffuse]
        self.Z, self.H = block_diag(*Z), np.broadcast_to(H, (n, p)).ravel()
        self.n, self.p, self.m = n, p, m

    @classmethod
    def of(cls, parts, noise, n):
        z = np.hstack([np.broadcast_to(p.z, (n, len(p.T))) for p in parts])
        diffuse = np.concatenate([np.arange(len(p.T)) < p.diffuse for p in parts])
        T, Q = (block_diag(*[getattr(p, key) for p in parts]) for key in "TQ")
        P1 = block_diag(*[p.first_covariance() for p in parts])
        dense = cls(T, Q, P1, diffuse, z[:, None], np.resize(noise, n)[:, None])
        owner = np.repeat([p.name for p in parts], [len(p.T) for p in parts])
        dense.views = {name: block_diag(*(z * (owner == name))) for name in owner}
        return dense

    def _observed(self, y):
        y = np.ravel(y)
        seen = np.flatnonzero(~np.isnan(y))
        Z = self.Z[seen]
        return y[seen], Z, Z @ self.C @ Z.T + np.diag(self.H[seen]), Z @ self.A

    def loglik(self, y):
        y, _, V, W = self._observed(y)
        n, d = W.shape
        # |V| |W' V^-1 W| is the determinant of the bordered matrix, and needs no V^-1.
        bordered = np.block([[V, W], [W.T, np.zeros((d, d))]])
        sign, log_det = np.linalg.slogdet(bordered)
        squares = y @ np.linalg.solve(bordered, np.r_[y, np.zeros(d)])[:n]
        return -0.5 * (n * np.log(2 * np.pi) + log_det + np.log(sign * (-1) ** d) + squares)

    def posterior(self, y, G):
        """Return the mean and covariance of G alpha given the values of y."""
        y, Z, V, W = self._observed(y)
        d = W.shape[1]
        bordered = np.block([[V, W], [W.T, np.zeros((d, d))]])
        links = np.hstack([G @ self.C @ Z.T, G @ self.A])
        weights = np.linalg.solve(bordered, links.T).T
        return weights[:, : len(y)] @ y, G @ self.C @ G.T - weights @ links.T

    def marginals(self, y, G):
        mean, covariance = self.posterior(y, G)
        return mean, np.diag(covariance)
