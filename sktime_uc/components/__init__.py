"""The parts from which a model is built.

A parameter of a component is estimated if it is `None`, fixed if it is a number,
and estimated within bounds if it is a `(low, high)` pair.

A component sees no data: it declares its parameters, states and disturbances to a builder.
The files of this package are private:

    _trend.py          `Trend`
    _seasonal.py       `Seasonal`: trigonometric, dummy, Harrison-Stevens or fixed
    _spline.py         `PeriodicSpline`, a seasonal through a few knots
    _timing.py         how seasonals follow local time, and leave out closed seasons
    _cycle.py          `Cycle`
    _arma.py           `ARMA`
    _var.py            `VAR`, for several series
    _log_variance.py   the AR(1) of a stochastic volatility model
    _irregular.py      `Irregular`
    _regression.py     `Regression` on the columns of X
    _lagged.py         `LaggedY`, regression on the series' own past
    _calendar.py       `TradingDays`, `Weekdays`, `Easter`, and their base class
    _holidays.py       `Holidays`
    _coefficient.py    the states of a coefficient, for the four files above
    _interventions.py  `Outlier`, `LevelBreak`, `SlopeBreak` and `AutoInterventions`
    base/              `Component`, `Parameter`, `StateSpace` and the builders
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
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._formula import cos, exp, sin
from sktime_uc.components.base._parameter import Parameter
from sktime_uc.components.base._state_space import StateSpace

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
