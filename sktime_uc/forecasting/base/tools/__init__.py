"""The work behind the public methods of the forecasters, mostly as functions of one fit.

`BaseUCForecaster` finds the fit and the steps that a user means, and then calls these.

    _linear_model     the analyst's reports, which need the linear Gaussian model of a fit
    _paths            random draws, and the covariances and totals of forecasts
    _counterfactual   what a fit expects of the steps after an event, for `impact`
    _distribution     the choice of the object that `predict_proba` returns
    _plots            the arrays behind the figures, which `analysis/plots` draws
"""
