"""The term that keeps the likelihood from favouring a seasonal that fades.

The seasonal is scaled by exp(u), where u = b (level - origin) + c cycle. An unknown initial
seasonal costs likelihood, the more so the larger its scaling in the rows that estimate it. So a
coefficient that shrinks the seasonal after the first rows would raise the log-likelihood whatever
the data, by about one for each seasonal state and each unit of u.

G    the effect of the seasonal's diffuse initial states on y, (n, states)
dG   its derivative with respect to a coefficient
V    the covariance of y given those states
W    views: the weights on the m states that give the level, the cycle and the seasonal

The mean of the score at b = c = 0 is -tr((G'V^-1 G)^-1 G'V^-1 dG). So the trace times the
coefficient is added to the log-likelihood, which makes that mean zero. It amounts to giving the
diffuse seasonal a loading of one at a weighted mean of the level, and not at the first level.
"""

import numpy as np

from sktime_uc.engine._system import DIFFUSE, Floats, System
from sktime_uc.forecasting.interaction._filter import CYCLE, LEVEL, SEASONAL
from sktime_uc.forecasting.interaction._form import InteractionForm, seasonal_states
from sktime_uc.forecasting.interaction._start_up import StartUp, interaction_views, smoothed_views
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense


def adjustment(linear: FittedModel, form: InteractionForm, start_up: StartUp) -> Floats:
    """Return the trace above for each standardised coefficient.

    It is computed from the linear fit, and is zero unless the user has chosen start="centred".
    """
    traces = np.zeros(len(form.coefficients))
    if not (form.is_centred and form.can_scale):
        return traces
    design = linear.sample.design
    system = linear.system(row=0, design=design)
    states = [j for j in seasonal_states(linear.structure) if system.start[j] == DIFFUSE]
    W = interaction_views(linear, start_up.level_shift, design)
    G = _effects_on_seasonal(system, W[:, SEASONAL], states, len(design))
    G[np.isnan(linear.sample.y[:, 0])] = np.nan

    identity = np.eye(linear.structure.n_states)
    for k, du in enumerate(u_derivatives(linear, form, start_up).T):
        # Smoothing gives the generalised least squares estimate of the initial states. So a
        # term of the trace is the estimate of one state, with its column of dG as the data.
        for state, effect in zip(states, G.T, strict=True):
            dG_column = (du * effect)[:, None]
            estimates = smoothed_views(system, dG_column, W=identity[None, [state]])
            traces[k] += estimates[0, 0]  # the state in the first row
    return traces


def u_derivatives(linear: FittedModel, form: InteractionForm, start_up: StartUp) -> Floats:
    """Return what each coefficient multiplies in u, shaped (n, coefficients).

    That is the level less its origin, the cycle, or their sum, as the linear fit smooths them.
    """
    W = interaction_views(linear, start_up.level_shift, linear.sample.design)
    smoothed, _ = linear.smooth(W)
    level_and_cycle = smoothed.mean[:, [LEVEL, CYCLE]] - [start_up.problem.origin, 0.0]
    return level_and_cycle @ form.to_b_and_c.T


def _effects_on_seasonal(system: System, views: Floats, states: list[int], n: int) -> Floats:
    """Return the columns of G for some states, from the seasonal's views (1 or n, m)."""
    m = len(system.start)
    T = dense(system.T, m)
    propagated = np.eye(m)[:, states]
    G = np.zeros((n, len(states)))
    for t in range(n):
        G[t] = views[t % len(views)] @ propagated
        propagated = T @ propagated
    return G
