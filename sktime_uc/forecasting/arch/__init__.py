"""`ARCHUCForecaster`: disturbances whose variances follow recent shocks.

The filter, the search and the fit are those of `forecasting/branching/`, whose `_feedback.py`
has the GARCH recursion itself.

    _forecaster  the sktime class
    _method      from its arguments to the rule
    _rule        the parameters of GARCH(1, 1), their start values, and what is reported of them
"""
