"""Components assembled into a state space model, which is then filtered at given parameters.

The folder is private, and works on arrays only. `estimation/` finds the parameters.

From the arguments to a model without data:

    _slots, _shorthands      a forecaster's arguments, and the components that they stand for
    _data_spec               what a series contributes to the choice of those components
    _structure               the layout of the states, and the map from parameters to matrices
    _identification          the refusal of a correlation that no data could determine
    _spectrum                the model's spectrum, which that refusal and some searches use
    _reduced_form            the ARMA model of the differences, whose likelihood is faster
    _autocovariances         the formulas that the reduced form needs for stationary states

A model with its data:

    _sample, _boxcox         the data and the parameter values; the Box-Cox transform
    _scaling                 the change from the data's units to the engine's
    _views                   components and coefficients as linear combinations of the states
    _fitted                  the likelihood, components and forecasts at given parameters
    _state, _simulation      the moments of the whole state; smoothing and random paths
    _feedback                forecasts of a model with lags of y among its regressors
"""
