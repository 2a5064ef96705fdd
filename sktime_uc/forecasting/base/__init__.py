"""All that the forecasters share: from a user's call to the fit of each series, and back.

A family of models says only how to fit one series. This folder adds labels, panels, threads,
updates, saving and the analyst's tools. A *step* is a time label turned into an integer, and a
*history* is one series on its steps, with its regressors.

The forecaster, from the user inward:

    _forecaster       `BaseUCForecaster`, with the public methods that sktime does not define
    interface/        sktime's own public methods, and the formats of their data
    _adapter          the hooks through which sktime fits, updates and forecasts

Many series:

    _panel_fit        all the fits of one forecaster
    _layout           the shape in which the data came, and results in that shape
    _horizon          the steps wanted of each series, and the joining of the results
    _answers          forecasts and estimates of a panel as tables
    _selection        the one series that a user asks about
    _parallel         fitting on threads and on sktime's backends
    cluster/          panels that are fitted and forecast in parts, by other processes

One series:

    _contract         what a family supplies: a `Method`, and the `SeriesFit` that it returns
    _likelihood_fit   what a fit can offer beyond that
    _design           from a labelled history to the arrays of a model
    _split            the steps of a forecast, cut into past and future
    _residuals        residuals and predictive tests, from the predictions of any fit
    _work             an estimate of what filtering costs
    interventions/    the searches for outliers and breaks
    predictions/      predictive distributions
    tools/            the work behind the methods of `BaseUCForecaster`
"""
