"""The Gaussian fit of `AutoUCForecaster`.

A *draw* is one value of the model's inputs and of the Box-Cox power. The draws that are kept
are the *members* of an *ensemble*. The *pilot* is the draw under which shocks are looked for.

    _fit, _report, _paths                 what the forecaster asks of a fit
    _estimate, _placement, _modes         from data and a prior to an ensemble
    _ensemble, _data, _pilot              the members, their data and their shocks
    _filters, _kernels, _recursion        filtering many draws at once
    _evidence                             the likelihood of each draw, from its errors
    _screening, _local_time, _prediction  wide regressors, changing clocks and rounded counts
"""
