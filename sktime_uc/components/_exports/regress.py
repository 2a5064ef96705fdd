"""Calendar effects."""

from sktime_uc.components._calendar import Easter, TradingDays, Weekdays
from sktime_uc.components._holidays import Holidays

__all__ = ["Easter", "Holidays", "TradingDays", "Weekdays"]
