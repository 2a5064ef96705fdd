"""The parts from which a model is built.

A parameter of a component is estimated if it is `None`, fixed if it is a number,
and estimated within bounds if it is a `(low, high)` pair.
"""

import importlib
import pkgutil

from sktime_uc.components._arma import ARMA
from sktime_uc.components._cycle import Cycle
from sktime_uc.components._interventions import LevelBreak, Outlier, SlopeBreak
from sktime_uc.components._irregular import Irregular
from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import Seasonal
from sktime_uc.components._trend import Trend

__all__ = [
    "ARMA",
    "Cycle",
    "Irregular",
    "LevelBreak",
    "Outlier",
    "Regression",
    "Seasonal",
    "SlopeBreak",
    "Trend",
]

for _area in pkgutil.iter_modules([f"{__path__[0]}/_exports"]):
    _module = importlib.import_module(f"{__name__}._exports.{_area.name}")
    globals().update({_name: getattr(_module, _name) for _name in _module.__all__})
    __all__.extend(_module.__all__)

# Saved estimators name these classes, and must not depend on our file layout.
for _name in __all__:
    globals()[_name].__module__ = __name__
