"""The sktime detectors."""

from sktime_uc.detection._detectors import UCBreakDetector, UCOutlierDetector

__all__ = ["UCBreakDetector", "UCOutlierDetector"]
