"""Calendar effects, and the search for interventions."""

from sktime_uc.components._calendar import Easter, TradingDays, Weekdays
from sktime_uc.components._holidays import Holidays
from sktime_uc.components._interventions import AutoInterventions

__all__ = ["AutoInterventions", "Easter", "Holidays", "TradingDays", "Weekdays"]
