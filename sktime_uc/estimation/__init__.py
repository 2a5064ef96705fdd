"""Finding the parameters of a linear Gaussian model. Private; arrays only.

Begin with `_estimate.py`, which fits one model. docs/estimation.md describes the methods.
"""
