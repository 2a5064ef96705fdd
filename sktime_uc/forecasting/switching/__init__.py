"""`SwitchingUCForecaster`: parameters that differ between regimes.

The filter, the search and the fit are those of `forecasting/branching/`. This folder supplies
two rules for them: a hidden Markov chain, and a cycle's smooth transition.

    _forecaster, _report  the sktime class, and its plot of the regimes
    _method               from its arguments to a rule
    _markov, _chain       the Markov rule, and the parameters of its chain
    _kernels              a fast filter for a level alone, and the smoother of the regimes
    _smooth_transition    the rule of a cycle whose parameters follow its own direction
"""
