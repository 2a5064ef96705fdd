"""The signal, the components and the coefficients as linear combinations of the states.

Such a combination is a *view*. The engine is given their weights W, and returns the moments of
W alpha, where alpha holds the m states for standardised data. An offset and a unit then take
each view to the data's units. A `design` holds the regressors, shaped (rows, regressors).

The states come in *blocks*, groups that move together, such as the trend or one coefficient. The
`Structure` lists them, and each has views of its own states, the first being its loadings. The
`Scaling` holds the centres and units that standardised the series and each block's regressor.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure


class Views(NamedTuple):
    """The quantities `offset + unit * W alpha`, which are in the data's units."""

    names: list[tuple[int, str]]  # the position of each view's series, and its name
    W: Floats  # (rows, views, m); one row serves if the weights do not change with time
    offset: Floats  # (views,)
    unit: Floats  # (views,)


def signal_views(structure: Structure, scaling: Scaling, design: Floats) -> Views:
    """Return the signal of each series, which is the series less its irregular."""
    names = [(series, "signal") for series in range(structure.n_series)]
    return Views(names, scaling.loadings(structure, design), scaling.centre, scaling.unit)


def component_views(structure: Structure, scaling: Scaling, design: Floats) -> Views:
    """Return the columns of the decomposition, without the irregular.

    Blocks whose views have the same name, such as all regressors, add up in one column.
    """
    blocks = structure.blocks
    all_names = [(block.series, view.name) for block in blocks for view in block.views]
    names = list(dict.fromkeys(all_names))
    n_rows = len(design) if structure.regressors else 1
    W = np.zeros((n_rows, len(names), structure.n_states))
    for b, block in enumerate(blocks):
        states = structure.positions[b]
        for view in block.views:
            weights = view.weights
            if view.regressor is not None:
                weights = view.at(design[:, structure.regressors.index(view.regressor)])
            column = names.index((block.series, view.name))
            W[:, column, states] += weights / scaling.block_unit[b]
        if scaling.block_centre[b]:
            # The engine's regressor is centred, so its level includes the effect of the centre.
            level = names.index((block.series, "level"))
            W[:, level, states[0]] -= scaling.block_centre[b] / scaling.block_unit[b]

    # The centre that was taken from a series goes back into its level.
    offset = np.array(
        [scaling.centre[series] if name == "level" else 0.0 for series, name in names]
    )
    unit = scaling.unit[[series for series, _ in names]]
    return Views(names, W, offset, unit)


def coefficient_views(structure: Structure, scaling: Scaling) -> Views:
    """Return the coefficients of regressors and interventions, per unit of the regressor."""
    coefficient_blocks = [b for b, block in enumerate(structure.blocks) if block.is_coefficient]
    names = []
    W = np.zeros((1, len(coefficient_blocks), structure.n_states))
    for column, b in enumerate(coefficient_blocks):
        block = structure.blocks[b]
        names.append((block.series, block.name))
        W[0, column, structure.positions[b]] = block.views[0].weights
    series_unit = scaling.unit[[series for series, _ in names]]
    regressor_unit = scaling.block_unit[coefficient_blocks]
    return Views(names, W, np.zeros(len(names)), series_unit / regressor_unit)


def stack(*parts: Views) -> Views:
    """Join several sets of views into one, in order, so that one pass gives all their moments."""
    n_rows = max(len(part.W) for part in parts)
    weights = [np.broadcast_to(part.W, (n_rows, *part.W.shape[1:])) for part in parts]
    return Views(
        names=[name for part in parts for name in part.names],
        W=np.ascontiguousarray(np.concatenate(weights, axis=1)),
        offset=np.concatenate([part.offset for part in parts]),
        unit=np.concatenate([part.unit for part in parts]),
    )
