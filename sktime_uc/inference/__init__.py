"""Arrays computed from a fitted model: weights, auxiliary residuals, draws, test statistics.

This layer is private and knows no pandas; `analysis/` labels its results for users.

Its files use the letters of `engine/_system.py`: n rows, p series and m states, and the
matrices Z, H, T, Q and P. The engine works on standardised data, which are the data less
`model.scaling.centre`, over `model.scaling.unit`. Its variances leave out a common factor,
the scale, which is `model.estimate.scale` and is zero for a model that fits exactly.
"""
