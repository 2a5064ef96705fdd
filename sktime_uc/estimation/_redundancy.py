"""Which optional coefficients the data cannot tell from the rest of the model."""

from collections.abc import Collection

import numpy as np

from sktime_uc.engine._system import COLLAPSED, State
from sktime_uc.estimation._search import search_plan
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample, check_identified
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# A column of which the earlier ones leave less than this share adds nothing to them.
_LEFT_OVER = 1e-6


def redundant(structure: Structure, sample: Sample, optional: Collection[str]) -> set[str]:
    """Return the `optional` coefficients that the other terms, or earlier ones, span."""
    state = _probe(structure, sample)
    if state.tally[COLLAPSED]:
        return set()
    R, owners = state.R[:, :-1], structure.diffuse_blocks
    blocks = [structure.blocks[b] for b in owners]
    may_go = [block.coefficient and block.name in optional for block in blocks]
    lengths = np.linalg.norm(R, axis=0)
    basis, names = np.zeros((len(R), 0)), set()
    for k in np.lexsort((owners, may_go)):
        rest = R[:, k]
        for _ in range(2):  # the second pass removes the rounding of the first
            rest = rest - basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > max(_LEFT_OVER * lengths[k], 1e-11 * lengths.max()):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        elif may_go[k]:
            names.add(blocks[k].name)
    return names


def is_determined(structure: Structure, sample: Sample) -> bool:
    """Tell whether the observed rows determine every diffuse state."""
    state = _probe(structure, sample)
    try:
        if len(state.R) and not state.tally[COLLAPSED]:
            check_identified(structure, state)
    except ValueError:
        return False
    return True


def _probe(structure: Structure, sample: Sample) -> State:
    scaling = Scaling.of(structure, sample.y, sample.design)
    # The rank of the information about the diffuse states is the same at any parameters.
    guess = Estimate(search_plan(structure, len(sample.y)).trials[0], 1.0)
    model = FittedModel(structure, scaling, guess, sample, {})
    return model.run(0, sample.y, sample.design, None)[0]
