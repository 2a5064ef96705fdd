"""What components are written with.

A component *declares* its parameters, states and disturbances to a builder. It sees no data and
no parameter values: it writes its matrices as formulas of the parameters. `model/_structure.py`
then lays the declarations out as one state space model.

    _component.py    `Component`, the base class, which users subclass too
    _state_space.py  `StateSpace`, the matrices that such a subclass returns, and their checks
    _parameter.py    what a user says about a parameter, and how the optimiser searches for it
    _formula.py      arithmetic on parameters whose values are not known yet
    _builder.py      `ModelBuilder`, and the blocks and disturbances that it collects

Subclasses of the builder tie variances together, so that no component needs to know of that:

    _ratios.py       fixed ratios between the variances of one series
    _correlation.py  a correlation between two disturbances of one series
    _joint.py        several series, where each variance becomes a covariance matrix
    _covariance.py   the patterns of such a matrix: full, diagonal, of low rank, ...
    _restricted.py   the patterns whose correlations or factor loadings the user states
"""
