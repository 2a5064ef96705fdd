"""Unobserved-components time series models for sktime and scikit-learn.

The public API is what this module and `sktime_uc.components` export.
"""

import importlib
import pkgutil

from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.analysis._summary import Summary
from sktime_uc.forecasting._parallel import FitWarning
from sktime_uc.forecasting._uc import UCForecaster

__version__ = "0.1.0"

__all__ = ["Decomposition", "FitWarning", "Summary", "UCForecaster"]

for _area in pkgutil.iter_modules([f"{__path__[0]}/_exports"]):
    _module = importlib.import_module(f"{__name__}._exports.{_area.name}")
    globals().update({_name: getattr(_module, _name) for _name in _module.__all__})
    __all__.extend(_module.__all__)

# Saved estimators name these classes, and must not depend on our file layout.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
