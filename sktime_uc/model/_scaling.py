"""Centred and scaled data, so that no result depends on their units or their origin.

The engine sees (y - centre) / unit for each of the p series, and likewise for each regressor
that has a coefficient. Its start values and tolerances can then be plain numbers. A centre is
taken out only where the model has a level that absorbs it exactly.

A *block* is a group of states that move together; a coefficient has one of its own. A `design`
holds the regressors in their own units, shaped (rows, regressors).
"""

from dataclasses import dataclass

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.engine._units import centre_and_unit
from sktime_uc.model._structure import Exponents, Structure

# Both constants are chosen by judgement.
# A regressor that departs from its centre by at most this share varies only by rounding.
_ROUNDING = 1e-14
# Such a regressor gets this multiple of its centre as its unit. It then looks like zero to the
# engine, whereas its spread as the unit would magnify the rounding into a real regressor.
_UNIT_OF_CONSTANT = 1e6


@dataclass(frozen=True)
class Scaling:
    """The map between the data and what the engine sees. Its fields are saved by name."""

    centre: Floats  # (p,); zero for a series with no intercept
    unit: Floats  # (p,)
    block_centre: Floats  # (blocks,): of the regressor of a coefficient; zero for other blocks
    block_unit: Floats  # (blocks,): of the regressor of a coefficient; one for other blocks

    @classmethod
    def of(cls, structure: Structure, y: Floats, design: Floats) -> "Scaling":
        """Choose the centres and units from the rows in which y (n, p) is observed."""
        centre, unit = centre_and_unit(y, structure.has_intercept)
        block_centre = np.zeros(len(structure.blocks))
        block_unit = np.ones(len(structure.blocks))
        if not structure.regressors:
            return cls(centre, unit, block_centre, block_unit)

        disturbed = {b for disturbance in structure.disturbances for b in disturbance.blocks}
        for b, block in enumerate(structure.blocks):
            regressor = block.views[0].regressor  # what multiplies the block's loadings, if any
            if regressor is None or not block.is_coefficient:
                continue
            is_observed = ~np.isnan(y[:, block.series])
            x = design[is_observed, structure.regressors.index(regressor)]
            # The level can absorb the effect of a centre only if the coefficient is fixed.
            if structure.has_intercept[block.series] and b not in disturbed:
                block_centre[b] = _centre_of_regressor(x)
            block_unit[b] = _unit_of_regressor(x, block_centre[b])
        return cls(centre, unit, block_centre, block_unit)

    def standardise(self, y: Floats) -> Floats:
        """Return y (n, p) as the engine sees it."""
        return np.ascontiguousarray((y - self.centre) / self.unit)

    def factors(self, exponents: Exponents) -> Floats:
        """Return the factor that takes each of some standardised quantities to the data's units.

        It is the product of the units of the series and of the regressors, each raised to the
        quantity's exponent. The variance of a series has the exponent 2 for that series.
        """
        from_series = exponents.series @ np.log(self.unit)
        from_regressors = exponents.blocks @ np.log(self.block_unit)
        return np.exp(from_series + from_regressors)

    def loadings(self, structure: Structure, design: Floats) -> Floats:
        """Return the engine's Z (rows, p, states). A model without regressors gets one row."""
        if not structure.regressors:
            return structure.loading
        Z = np.repeat(structure.loading, len(design), axis=0)
        for b, block in enumerate(structure.blocks):
            view = block.views[0]  # the block's loadings, as a function of any regressor
            if view.regressor is not None:
                x = design[:, structure.regressors.index(view.regressor)]
                standardised = (x - self.block_centre[b]) / self.block_unit[b]
                Z[:, block.series, structure.positions[b]] = view.at(standardised)
        return Z


def _centre_of_regressor(x: Floats) -> float:
    """Return the mean, or zero if the regressor's range ends at zero, as a dummy's does.

    Such a regressor plays no part where it is zero, and centring would lose those zeros.
    """
    if x.min() == 0 or x.max() == 0:
        return 0.0
    # Taken from the first value, the mean of a constant is exact.
    return x[0] + (x - x[0]).mean()


def _unit_of_regressor(x: Floats, centre: float) -> float:
    """Return the largest departure from the centre, unless the regressor is a constant."""
    spread = np.abs(x - centre).max()
    if spread > _ROUNDING * abs(centre):
        return spread
    if centre == 0:
        return 1.0
    return _UNIT_OF_CONSTANT * abs(centre)
