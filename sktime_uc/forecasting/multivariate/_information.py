"""The approximate curvature of a multivariate likelihood, from its spectrum (Whittle).

A search that had to learn the curvature would need a few steps for each parameter,
and ten series have hundreds.
"""

import numpy as np

from sktime_uc.components.base._formula import numbers
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.engine.optimise._maximise import Space
from sktime_uc.estimation._optimiser import values_at
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.model._spectrum import frequencies, power, response

_STEP = 1e-3
_MOST_FREQUENCIES, _MOST_CELLS = 256, 8_000_000
# A share of the guessed curvature, which keeps steps short where the spectrum is flat.
_CAUTION = 0.02


def information(structure: JointStructure, space: Space, x: Floats, n: int) -> Floats:
    """Return a positive definite guess at minus the Hessian, in the coordinates x."""
    k, p = len(x), structure.series
    largest = max(len(block.start) for block in structure.blocks)
    count = min(n // 2 + 1, _MOST_FREQUENCIES, _MOST_CELLS // max(k * p * p, largest**2))
    if count < min(n // 2 + 1, 8):
        return np.diag(space.curvature)
    at = frequencies(count)

    def nodes_at(point: Floats) -> Floats:
        return run_tape(structure.system_map.tape, values_at(space, point))

    nodes = nodes_at(x)
    gains, matrices = _gains(structure, nodes, at), nodes[structure.matrix_nodes]
    spectrum = np.tensordot(gains, matrices, 1)
    sizes, directions = np.linalg.eigh(spectrum)
    if not (sizes[:, 0] > 0).all():
        return np.diag(space.curvature)
    whitener = directions / np.sqrt(sizes)[:, None]

    steps = _STEP * np.eye(k)
    up = np.array([nodes_at(x + step)[structure.matrix_nodes] for step in steps])
    down = np.array([nodes_at(x - step)[structure.matrix_nodes] for step in steps])
    differences = np.stack([(up - down) / (2 * _STEP), (up + down - 2 * matrices) / _STEP**2])
    change = (gains @ differences.reshape(2, k, -1, p * p)).reshape(2, k, count, p, p)
    for a in np.flatnonzero(~differences.any(axis=(0, 2, 3, 4))):  # dampings and the like
        slope = (_gains(structure, nodes_at(x + steps[a]), at) - gains) / _STEP
        change[0, a] = np.tensordot(slope, matrices, 1)
    first, second = (whitener.transpose(0, 2, 1) @ change @ whitener).reshape(2, k, -1)

    weight = 0.5 * n / count
    fisher = weight * first @ first.T
    if not np.isfinite(fisher).all():
        return np.diag(space.curvature)
    # Where a factor nears zero Fisher's term vanishes, and the score times the second
    # derivative of the matrix remains. Its standard deviation stands in for that.
    bending = np.sqrt(weight * (second**2).sum(axis=1))
    unseen = np.diag(fisher) + bending == 0
    return fisher + np.diag(bending + space.curvature * np.where(unseen, 1.0, _CAUTION))


def _gains(structure: JointStructure, nodes: Floats, at: Floats) -> Floats:
    """Return what multiplies each disturbance's matrix in the spectrum, a column for each."""
    gains = np.ones((len(at), len(structure.joint_disturbances))) / len(structure.system_map.H)
    for c, disturbance in enumerate(structure.joint_disturbances):
        # Only a VAR's gain differs between series; the mean treats them alike.
        members = disturbance.members[: None if disturbance.title == "var" else 1]
        paths = [response([structure.blocks[b] for b in m.blocks], nodes, at) for m in members]
        if members:
            pattern = numbers(members[0].pattern, nodes)
            gains[:, c] = np.mean([power(path, pattern, path) for path in paths], axis=0)
    return gains * nodes[structure.share_nodes]
