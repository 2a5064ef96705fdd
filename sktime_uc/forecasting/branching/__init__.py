"""One filter, search and fit for all models whose system changes from row to row.

At each step the filter branches into several systems and merges the results, or it sets the
system from its own estimates. Regime switching, ARCH and heavy tails each supply only a `Rule`,
which says how the system of a linear model changes.

    _contract                   what a rule must say, and the terms of this folder
    _method, _search            from a series to the estimates, by way of the linear fit
    _fit, _prediction           what the forecaster asks of a fit
    _model, _components         the model at given parameters: likelihood, forecasts, components
    _basis                      Q and H as linear functions of the variances that a rule sets
    _varying                    the linear model with a system for each row, used to smooth
    _start_up                   the first rows, which may need the augmented filter
    _system, _kernels, _passes  the filter: its data, its compiled code, and calling it
    _feedback                   GARCH and the smooth transition, inside that filter
"""
