"""Calendar effects, lags of y, and the search for interventions."""

from sktime_uc.components._calendar import Easter, TradingDays, Weekdays
from sktime_uc.components._holidays import Holidays
from sktime_uc.components._interventions import AutoInterventions
from sktime_uc.components._lagged import LaggedY

__all__ = ["AutoInterventions", "Easter", "Holidays", "LaggedY", "TradingDays", "Weekdays"]
