"""`UCForecaster`: a stated linear Gaussian model of one series, by exact maximum likelihood.

The numerical work is in `model/` and `estimation/`. The multivariate family extends the method
and the fit of this folder, and other families take their first estimates from them.

    _forecaster   the public class and its arguments
    _fit          the method that fits a series, and the fit with its forecasts
    _report       what the summary and the warnings say of a fit
    _short        the smaller model under which a short series is searched for interventions
"""
