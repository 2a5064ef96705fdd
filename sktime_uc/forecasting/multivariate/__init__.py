"""`MultivariateUCForecaster`: several series with correlated disturbances (STAMP section 9.1.3).

Each series has an equation with the usual components, and each variance becomes a covariance
matrix across the series. `components/base/_joint.py` declares those matrices.

    _forecaster, _fit        the estimator, and its fit of one set of series with their labels
    _slots, _structure       the components of each equation, and the model that joins them
    _limits                  whether there are enough data, and time, for the parameters
    _starts, _start_params   start values from separate fits and EM, and from the user
    _search, _information    maximum likelihood, and the curvature with which it begins
    _factors                 the estimated covariances, and the common factors that they imply
"""
