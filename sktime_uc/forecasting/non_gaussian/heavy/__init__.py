"""Heavy-tailed shocks and irregulars, as mixtures of normals in the branching filter.

`NonGaussianUCForecaster` comes here if the level or the slope has heavy-tailed shocks, or if the
irregular is normal, a mixture or of the general error distribution. The filter, the search and the
fit are those of `forecasting/branching/`.

    _fit         from the forecaster's arguments to the rule, and what it asks of the fit
    _rule        the parameters of the distributions, and their start values
    _scales      each distribution as a mixture of a few normals
    _hypotheses  what the filter remembers of recent large shocks
    _smoothing   the variance of each shock given all the data, by expectation propagation
"""
