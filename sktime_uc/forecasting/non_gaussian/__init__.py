"""`NonGaussianUCForecaster` and `StochasticVolatilityForecaster`.

Linear Gaussian states add up to a *signal*, and each observation is drawn from a distribution
that depends on it. Following Durbin and Koopman, the observations are replaced by Gaussian
pseudo-observations, called *sites*, so that the linear engine can do the work.

    _forecaster, _volatility  the two public classes; `_linked` is their base
    _settings, _method        the checked arguments, and the way from a series to its fit
    _fit, _messages           a fit with the labels of its data; its warnings and notes
    _model                    a model at given parameters, on arrays
    _approximation, _kernels  the sites, and the iteration that finds them
    _laplace, _importance     the likelihood: Laplace's approximation, and importance sampling
    _objective, _search       the likelihood as a function of the parameters, and its maximum
    _zeros                    a cure for counts with so many zeros that there is no mode
    _prediction               the predictive distribution of an observation
    distributions/            the distributions of an observation given the signal
    steady/                   what `trend="auto"` fits where the usual trend would run away
    heavy/                    heavy-tailed shocks to the trend, by a method of their own
"""
