"""Which diffuse states, such as regression coefficients, the data cannot tell from the rest.

Forecasters ask before they fit, so as to leave out a regressor or to choose a smaller model.

One pass of the filter gives the factor R of the least squares problem for the diffuse states
(`engine/_diffuse.py`). Its columns have the same linear dependencies as the effects of these states
on the observed rows, whatever the parameters. The filter collapses to an ordinary Kalman filter
only once the data determine all diffuse states well. So after a collapse there is no dependency.

A structure is a model without data. Its states come in blocks, and a coefficient has its own.
"""

from collections.abc import Collection

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.engine._system import COLLAPSED, State
from sktime_uc.estimation._search import search_plan
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample, check_identified
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# A column adds nothing to the earlier ones if they leave less than this share of its length.
# Chosen by judgement.
_COLLINEAR = 1e-6
# What is left of a column is rounding error if it is below this share of the longest column.
# Chosen by judgement.
_ROUNDING = 1e-11


def redundant(structure: Structure, sample: Sample, optional: Collection[str]) -> set[str]:
    """Return the names of the `optional` coefficients that add nothing to the model.

    The effect of such a coefficient is a linear combination of the effects of the terms that are
    not optional and of earlier optional ones.
    """
    state = _filter_at_guess(structure, sample)
    if state.tally[COLLAPSED]:
        return set()
    R = state.R[:, :-1]  # the last column is the right-hand side
    lengths = np.linalg.norm(R, axis=0)
    blocks = [structure.blocks[b] for b in structure.block_of_diffuse_state]  # one for each column
    is_optional = [block.is_coefficient and block.name in optional for block in blocks]

    # Gram-Schmidt, with the optional columns last, and otherwise in the order of the blocks.
    basis = np.zeros((len(R), 0))
    names = set()
    for k in np.lexsort((structure.block_of_diffuse_state, is_optional)):
        residual = R[:, k]
        for _ in range(2):  # the second pass removes the rounding of the first
            residual = residual - basis @ (basis.T @ residual)
        residual_length = np.linalg.norm(residual)
        if residual_length > max(_COLLINEAR * lengths[k], _ROUNDING * lengths.max()):
            basis = np.column_stack([basis, residual / residual_length])
        elif is_optional[k]:
            names.add(blocks[k].name)
    return names


def is_determined(structure: Structure, sample: Sample) -> bool:
    """Tell whether the observed rows determine every diffuse state."""
    state = _filter_at_guess(structure, sample)
    if not len(state.R) or state.tally[COLLAPSED]:
        return True
    try:
        check_identified(structure, state)
    except FitError:
        return False
    return True


def _filter_at_guess(structure: Structure, sample: Sample) -> State:
    """Return the filter's last state, at the first start values of the search."""
    scaling = Scaling.of(structure, sample.y, sample.design)
    # The rank of the information about the diffuse states is the same at any parameters.
    guess = Estimate(search_plan(structure, len(sample.y)).trials[0], scale=1.0)
    unfiltered = FittedModel(structure, scaling, guess, sample, states={})
    state, _ = unfiltered.run(row=0, y=sample.y, design=sample.design, state=None)
    return state
