"""The fit of `AutoUCForecaster` to small counts, which are negative binomial around a rate:

    log rate = level + drift + seasonals + regression

Only the level changes at random. The other terms have fixed coefficients, which a normal prior
shrinks towards zero. A *draw* is one value of the model's *inputs*: the variances of that prior,
those of the level, and the dispersion. The weighted draws that are kept form an *ensemble*.

    _fit          what the forecaster asks of a fit
    _structure    the design matrix and the inputs
    _model        the ensemble: its sampling, weights, predictions and components
    _kernels      the filter with its outliers and breaks, the smoother, and quantiles
    _prediction   the predictive distribution, a mixture of negative binomials
    _paths        random future paths
"""
