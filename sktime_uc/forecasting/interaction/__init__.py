"""`InteractionUCForecaster`: a seasonal whose size follows the trend and the cycle.

The model is that of Koopman and Lee, Seasonality with trend and cycle interactions in
unobserved components models. It is estimated by the extended Kalman filter, starting from
the linear fit.

    _forecaster, _fit, _plot   the estimator, the fit of one series, and its figure
    _form                      the equations of the model, and the arguments that choose them
    _start_up                  the first rows, which determine the level and the seasonal
    _filter, _passes           compiled: the extended filter, and its passes over a sample
    _objective, _adjustment    the likelihood, and a term that keeps its score unbiased
    _search                    its maximum, and standard errors
    _model                     the model at its estimates: updates, forecasts and components
    _smoother, _linearised     where to linearise the model, and the linear model there
    _prediction, _simulation   the distribution of a forecast, and random future paths
"""
