"""The distributions of an observation given the signal.

_base        the interface `Distribution`, and the `Observations` and `Sites` that it handles
_counts      Poisson, negative binomial and binomial
_continuous  gamma, Student's t, and returns with a stochastic volatility
_densities   the log-densities of all six and their derivatives, in compiled code
"""
