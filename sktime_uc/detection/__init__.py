"""The sktime detectors of outliers and of breaks.

Both fit a forecaster of this package, and run the search for interventions on it. They hold
that forecaster as the transformers do (`transformations/_mixin.py`).

    _detectors   the two public classes
    _base        the sktime interface that they share
    _scores      the t-values of outliers and breaks in one fit
"""

from sktime_uc.detection._detectors import UCBreakDetector, UCOutlierDetector

__all__ = ["UCBreakDetector", "UCOutlierDetector"]
