"""The parts from which a model is built.

A parameter of a component is estimated if it is `None`, fixed if it is a number,
and estimated within bounds if it is a `(low, high)` pair.
"""

from sktime_uc.components._arma import ARMA
from sktime_uc.components._calendar import Easter, TradingDays, Weekdays
from sktime_uc.components._cycle import Cycle
from sktime_uc.components._holidays import Holidays
from sktime_uc.components._interventions import AutoInterventions, LevelBreak, Outlier, SlopeBreak
from sktime_uc.components._irregular import Irregular
from sktime_uc.components._lagged import LaggedY
from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import Seasonal
from sktime_uc.components._spline import PeriodicSpline
from sktime_uc.components._trend import Trend
from sktime_uc.components._var import VAR
from sktime_uc.components.base._component import Component, StateSpace
from sktime_uc.components.base._formula import cos, exp, sin
from sktime_uc.components.base._parameter import Parameter

__all__ = [
    "ARMA",
    "VAR",
    "AutoInterventions",
    "Component",
    "Cycle",
    "Easter",
    "Holidays",
    "Irregular",
    "LaggedY",
    "LevelBreak",
    "Outlier",
    "Parameter",
    "PeriodicSpline",
    "Regression",
    "Seasonal",
    "SlopeBreak",
    "StateSpace",
    "TradingDays",
    "Trend",
    "Weekdays",
    "cos",
    "exp",
    "sin",
]
