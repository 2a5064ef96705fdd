"""The approximate curvature of a multivariate likelihood, from its spectrum (Whittle).

A search that had to learn the curvature would need a few steps for each parameter, and ten series
have hundreds. So BFGS begins with this approximation to minus the Hessian.

n, p, k   numbers of time steps, series and parameters
x         (k,): the coordinates of the search; a parameter is origin + resolution * sinh(x)
C[c]      (p, p): the covariance matrix of the disturbance c, up to a factor that goes into g
g[w, c]   the squared gain from that disturbance to a series, at the frequency w
S[w]      (p, p): the spectrum of the series, which is the sum over c of g[w, c] C[c]

The Fisher information of Whittle's likelihood is

    I[a, b] = n / 2 * mean over w of trace(S^-1 dS/dx[a] S^-1 dS/dx[b]).

With a *whitener* U for which U'S U is the identity, that trace is the inner product of the
matrices U' dS/dx U. The derivatives are finite differences.
"""

import numpy as np

from sktime_uc.components.base._formula import numbers
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.engine.optimise._maximise import Space
from sktime_uc.estimation._optimiser import values_at
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.model._spectrum import cross_spectrum, frequencies, response

# All these constants are chosen by judgement.
# The step of the finite differences, in x.
_STEP = 1e-3
# The most frequencies to average over.
_MOST_FREQUENCIES = 256
# Fewer are used if an array over the frequencies would hold more numbers than this.
_MOST_CELLS = 8_000_000
# If memory leaves fewer frequencies than this, the spectrum is not used.
_FEWEST_FREQUENCIES = 8
# This share of the guessed curvature is added, to keep steps short where the spectrum is flat.
_GUESS_SHARE = 0.02


def information(structure: JointStructure, space: Space, x: Floats, n: int) -> Floats:
    """Return a positive definite approximation (k, k) to minus the Hessian at x.

    Where the spectrum is too large or singular, it is the diagonal guess `space.curvature`.
    """
    n_wanted = min(n // 2 + 1, _MOST_FREQUENCIES)
    largest_block = max(len(block.start) for block in structure.blocks)
    cells_per_frequency = max(len(x) * structure.n_series**2, largest_block**2)
    n_frequencies = min(n_wanted, _MOST_CELLS // cells_per_frequency)
    if n_frequencies < min(n_wanted, _FEWEST_FREQUENCIES):
        return np.diag(space.curvature)

    spectrum = _JointSpectrum(structure, space, x, frequencies(n_frequencies))
    eigenvalues, eigenvectors = np.linalg.eigh(spectrum.values())
    if not (eigenvalues[:, 0] > 0).all():
        return np.diag(space.curvature)
    whitener = eigenvectors / np.sqrt(eigenvalues)[:, None]
    whitened = whitener.transpose(0, 2, 1) @ spectrum.derivatives() @ whitener
    first, second = whitened.reshape(2, len(x), -1)

    weight = 0.5 * n / n_frequencies
    fisher = weight * first @ first.T
    if not np.isfinite(fisher).all():
        return np.diag(space.curvature)
    # A matrix is searched through its square root. Where that nears zero Fisher's term vanishes.
    # What remains of the Hessian is the score times the second derivative of the matrix, which is
    # random with mean zero. Its standard deviation stands in for it.
    second_order = np.sqrt(weight * (second**2).sum(axis=1))
    has_no_effect = np.diag(fisher) + second_order == 0
    guessed = space.curvature * np.where(has_no_effect, 1.0, _GUESS_SHARE)
    return fisher + np.diag(second_order + guessed)


class _JointSpectrum:
    """The spectrum S of a model at the coordinates x, at some frequencies in radians."""

    def __init__(self, structure: JointStructure, space: Space, x: Floats, radians: Floats) -> None:
        self.structure = structure
        self.space = space
        self.x = x
        self.radians = radians
        nodes = self._nodes_at(x)
        self.gains = self._squared_gains(nodes)  # g (frequencies, disturbances)
        self.matrices = nodes[structure.matrix_nodes]  # C (disturbances, p, p)

    def values(self) -> Floats:
        """Return S, shaped (frequencies, p, p)."""
        return np.tensordot(self.gains, self.matrices, 1)

    def derivatives(self) -> Floats:
        """Return the first and the second derivative of S in each coordinate.

        The shape is (2, k, frequencies, p, p). A coordinate moves either some matrices C or, like
        a damping, only the gains. The latter kind is given a second derivative of zero.
        """
        k = len(self.x)
        p = self.structure.n_series
        matrix_nodes = self.structure.matrix_nodes
        steps = _STEP * np.eye(k)
        above = np.array([self._nodes_at(self.x + step)[matrix_nodes] for step in steps])
        below = np.array([self._nodes_at(self.x - step)[matrix_nodes] for step in steps])
        first = (above - below) / (2 * _STEP)
        second = (above + below - 2 * self.matrices) / _STEP**2
        of_matrices = np.stack([first, second])  # (2, k, disturbances, p, p)
        of_spectrum = self.gains @ of_matrices.reshape(2, k, -1, p * p)
        of_spectrum = of_spectrum.reshape(2, k, len(self.radians), p, p)

        moves_a_matrix = of_matrices.any(axis=(0, 2, 3, 4))
        for a in np.flatnonzero(~moves_a_matrix):
            gains_above = self._squared_gains(self._nodes_at(self.x + steps[a]))
            of_gains = (gains_above - self.gains) / _STEP
            of_spectrum[0, a] = np.tensordot(of_gains, self.matrices, 1)
        return of_spectrum

    def _nodes_at(self, x: Floats) -> Floats:
        """Return the values of all the model's formulas at some coordinates."""
        return run_tape(self.structure.system_map.tape, values_at(self.space, x))

    def _squared_gains(self, nodes: Floats) -> Floats:
        """Return g, shaped (frequencies, disturbances)."""
        structure = self.structure
        disturbances = structure.joint_disturbances
        gains = np.empty((len(self.radians), len(disturbances)))
        for c, disturbance in enumerate(disturbances):
            members = disturbance.members  # the disturbance in each series
            if not members:
                # An irregular outside the state is white noise, and acts in one of its seasons.
                # H has a row for each of those.
                gains[:, c] = 1 / len(structure.system_map.H)
                continue
            # Only a VAR's gain differs between the series; the mean treats them alike.
            if disturbance.title != "var":
                members = members[:1]
            # The covariance on one series' states, for a variance of one.
            unit_covariance = numbers(members[0].pattern, nodes)
            by_series = []
            for member in members:
                blocks = [structure.blocks[b] for b in member.blocks]
                transfer = response(blocks, nodes, self.radians)
                by_series.append(
                    cross_spectrum(left=transfer, covariance=unit_covariance, right=transfer)
                )
            gains[:, c] = np.mean(by_series, axis=0)
        # A share is the factor between C and the disturbance's covariance, such as 1 - damping^2.
        return gains * nodes[structure.share_nodes]
