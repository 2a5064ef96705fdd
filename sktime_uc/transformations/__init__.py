"""The sktime transformers, and what they share with the detectors."""

from sktime_uc.transformations._decomposer import UCDecomposer
from sktime_uc.transformations._deseasonalizer import UCDeseasonalizer
from sktime_uc.transformations._detrender import UCDetrender
from sktime_uc.transformations._imputer import UCImputer

__all__ = ["UCDecomposer", "UCDeseasonalizer", "UCDetrender", "UCImputer"]
