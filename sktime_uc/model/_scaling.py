"""Centred and scaled data, so that no result depends on the units or the origin."""

from dataclasses import dataclass

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.engine._units import centre_and_unit
from sktime_uc.model._structure import Exponents, Structure


@dataclass(frozen=True)
class Scaling:
    """The map between the data and what the engine sees."""

    centre: Floats  # (p,); zero for a series with no intercept
    unit: Floats  # (p,)
    block_centre: Floats  # (blocks,): of each block's regressor
    block_unit: Floats  # (blocks,)

    @classmethod
    def of(cls, structure: Structure, y: Floats, design: Floats) -> "Scaling":
        """Choose it from the observed rows of y (n, p) and the regressors."""
        centred = structure.has_intercept
        centre, unit = centre_and_unit(y, centred)
        count = len(structure.blocks)
        block_centre, block_unit = np.zeros(count), np.ones(count)
        moving = {b for item in structure.disturbances for b in item.blocks}
        for b, block in enumerate(structure.blocks if structure.regressors else ()):
            regressor = block.views[0].regressor
            if regressor is None or not block.coefficient:
                continue
            x = design[~np.isnan(y[:, block.series]), structure.regressors.index(regressor)]
            if centred[block.series] and b not in moving and x.min() != 0 != x.max():
                # A dummy is left alone: its zeros show where it plays no part.
                block_centre[b] = x[0] + (x - x[0]).mean()
            spread = np.abs(x - block_centre[b]).max()
            # What varies only in its last digits is a constant, and must look like one.
            if spread > 1e-14 * abs(block_centre[b]):
                block_unit[b] = spread
            else:
                block_unit[b] = 1e6 * abs(block_centre[b]) or 1.0
        return cls(centre, unit, block_centre, block_unit)

    def standardise(self, y: Floats) -> Floats:
        """Return y as the engine sees it."""
        return np.ascontiguousarray((y - self.centre) / self.unit)

    def factors(self, exponents: Exponents) -> Floats:
        """Return what turns standardised quantities into the data's units."""
        logs = exponents.series @ np.log(self.unit) + exponents.blocks @ np.log(self.block_unit)
        return np.exp(logs)

    def loadings(self, structure: Structure, design: Floats) -> Floats:
        """Return Z for the rows of `design`; one row serves a model without regressors."""
        if not structure.regressors:
            return structure.loading
        Z = np.repeat(structure.loading, len(design), axis=0)
        for b, block in enumerate(structure.blocks):
            view = block.views[0]
            if view.regressor is not None:
                x = design[:, structure.regressors.index(view.regressor)]
                x = (x - self.block_centre[b]) / self.block_unit[b]
                Z[:, block.series, structure.positions[b]] = view.at(x)
        return Z
