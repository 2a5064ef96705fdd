"""`PeriodicUCForecaster`: a model for each day of a cycle (Koopman and Ooms 2004).

A *cycle* is a month, or a fixed number of time steps. Its *days* are its positions, even where
they are hours; the code counts them from 0, and users from 1. The values of one day in successive
cycles are its *subseries*. `timeline/_folding.py` maps time steps to cycles and days.

    _forecaster, _method     the estimator, and the stages in which it fits one series
    _model_time              `ModelTime`, the calendar of equally long months, for users
    _folded                  the data of the subseries
    _structure, _fallback    the model of one day, and what a day with few values gets instead
    _neighbours              the model in which a surprise carries over from day to day
    _model                   filtering and forecasting with days that arrive one at a time
    _dated, _fit             a fit: its results on the real dates, and its estimates and reports
    _analyst, _report        the estimator's tables and plots by day
    _holt_winters            the simple method with which `errors_by_day` compares
"""
