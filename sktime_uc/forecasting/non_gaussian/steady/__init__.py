"""The steady model, which `trend="auto"` fits where the usual trend would run away.

Under a log link, a normal error of variance v multiplies the mean by exp(v / 2). One jump or a
few large orders can make the estimated variances, and so the forecasts, any size. The steady
model has a level of bounded variance, breaks for its jumps, shrunk seasonals, and for counts a
dispersion. `NonGaussianMethod` chooses between the two models with the tests in this folder.

    _choice     the record of what was chosen, and the usual horizon
    _structure  the settings and the structure of the steady model
    _breaks     the jumps of the level: proposing them, and testing them in a fit
    _events     whether counts have too few events for the usual model
    _outlook    whether a model's forecasts run away
    _drift      whether the level grows, and the drift that holds the forecast mean still
"""
