"""`AutoUCForecaster`: an average over models, for users who state none.

One wide model holds every component that a series might need. Its parameters are drawn from a
prior and weighted by how well they predict, so components without support fade out.

    _settings, _periods, _holidays   the arguments, and what they make of a series
    _builder, _structure, _inputs    the wide model, and a record of each of its parameters
    _prior, _sampler                 the prior, and importance sampling of the posterior
    gaussian/, counts/               the two kinds of fit, between which `_method` chooses
    shocks/                          outliers and breaks in the Gaussian fit
"""
