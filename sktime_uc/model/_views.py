"""The components of a model as linear combinations of its states."""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure


class Views(NamedTuple):
    """Quantities `offset + unit * W alpha`, in the data's units."""

    names: list[tuple[int, str]]  # series and name
    W: Floats  # (1 or n, views, m)
    offset: Floats
    unit: Floats


def signal_views(structure: Structure, scaling: Scaling, design: Floats) -> Views:
    """Return each series less its irregular."""
    names = [(i, "signal") for i in range(structure.series)]
    return Views(names, scaling.loadings(structure, design), scaling.centre, scaling.unit)


def component_views(structure: Structure, scaling: Scaling, design: Floats) -> Views:
    """Return the columns of the decomposition, without the irregular."""
    blocks = structure.blocks
    names = list(dict.fromkeys((b.series, view.name) for b in blocks for view in b.views))
    W = np.zeros((len(design) if structure.regressors else 1, len(names), structure.size))
    for b, (block, at) in enumerate(zip(blocks, structure.positions, strict=True)):
        for view in block.views:
            weights = view.weights
            if view.regressor is not None:
                weights = view.at(design[:, structure.regressors.index(view.regressor)])
            W[:, names.index((block.series, view.name)), at] += weights / scaling.block_unit[b]
        if scaling.block_centre[b]:  # the engine's level includes the regressor's mean
            shift = scaling.block_centre[b] / scaling.block_unit[b]
            W[:, names.index((block.series, "level")), at[0]] -= shift
    offset = np.array([scaling.centre[i] * (name == "level") for i, name in names])
    return Views(names, W, offset, scaling.unit[[i for i, _ in names]])


def coefficient_views(structure: Structure, scaling: Scaling) -> Views:
    """Return the coefficients of regressors and interventions."""
    chosen = [b for b, block in enumerate(structure.blocks) if block.coefficient]
    W, names = np.zeros((1, len(chosen), structure.size)), []
    for c, b in enumerate(chosen):
        block = structure.blocks[b]
        W[0, c, structure.positions[b]] = block.views[0].weights
        names.append((block.series, block.name))
    unit = scaling.unit[[i for i, _ in names]] / scaling.block_unit[chosen]
    return Views(names, W, np.zeros(len(chosen)), unit)


def stack(*parts: Views) -> Views:
    """Return several sets of views as one."""
    rows = max(len(part.W) for part in parts)
    W = [np.broadcast_to(part.W, (rows, *part.W.shape[1:])) for part in parts]
    return Views(
        [name for part in parts for name in part.names],
        np.ascontiguousarray(np.concatenate(W, axis=1)),
        np.concatenate([part.offset for part in parts]),
        np.concatenate([part.unit for part in parts]),
    )
