"""Labelled results for people: reports, diagnostics and plots.

Most files hold a public result class, and the function that builds it from a fitted model and
the arrays of `inference/`. The forecasters' methods in `forecasting/base/` call those functions.

Shapes use n for the rows, p for the series and m for the states, as in `engine/_system.py`.
"STAMP section" cites the manual of STAMP 8 (Koopman, Harvey, Doornik and Shephard
2007), whose output these results follow.
"""
