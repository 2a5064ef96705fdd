"""Transformers and detectors."""

from sktime_uc.detection._detectors import UCBreakDetector, UCOutlierDetector
from sktime_uc.transformations._decomposer import UCDecomposer
from sktime_uc.transformations._deseasonalizer import UCDeseasonalizer
from sktime_uc.transformations._detrender import UCDetrender
from sktime_uc.transformations._imputer import UCImputer

__all__ = [
    "UCBreakDetector",
    "UCDecomposer",
    "UCDeseasonalizer",
    "UCDetrender",
    "UCImputer",
    "UCOutlierDetector",
]
