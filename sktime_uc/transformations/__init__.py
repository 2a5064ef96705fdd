"""The sktime transformers, and what they share with the detectors.

Each fits a forecaster of this package, and works with the components of its fits.

    _decomposer, _imputer          the components as columns; gaps filled with their sum
    _deseasonalizer, _detrender    a series without its seasonal, or without its trend
    _remover                       the base of those two, with the inverse transform
    _base, _sklearn                what sktime and scikit-learn ask of a transformer
    _mixin                         holds the forecaster, and applies a function to its fits
    _components                    one fit's components at any time steps, and their sums
    _overwrite                     a fit that also sees the rows being transformed
"""

from sktime_uc.transformations._decomposer import UCDecomposer
from sktime_uc.transformations._deseasonalizer import UCDeseasonalizer
from sktime_uc.transformations._detrender import UCDetrender
from sktime_uc.transformations._imputer import UCImputer

__all__ = ["UCDecomposer", "UCDeseasonalizer", "UCDetrender", "UCImputer"]
