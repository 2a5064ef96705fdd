"""The term that keeps the likelihood from favouring a seasonal that fades.

An unknown initial seasonal costs likelihood, the more so the larger its scaling in the
rows that estimate it. So a coefficient that shrinks the seasonal after the start-up would
gain whatever the data, by about one point for each state and each unit of the exponent.

With G the effect of the initial states on y, and V the covariance of y given them, the
mean of the score at zero is -tr((G'V^-1 G)^-1 G'V^-1 dG). That much is added back for each
unit of a coefficient. It amounts to giving the diffuse seasonal its unit loading at a
weighted mean of the level, and not at the first.
"""

import numpy as np

from sktime_uc.engine._system import DIFFUSE, Floats
from sktime_uc.forecasting.interaction._kernels import CYCLE, LEVEL, SEASONAL
from sktime_uc.forecasting.interaction._structure import (
    InteractionForm,
    StartUp,
    seasonal_states,
    segment,
)
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense, smooth


def exponents(linear: FittedModel, form: InteractionForm, start_up: StartUp) -> Floats:
    """Return what each coefficient multiplies at each row, as the linear fit smooths it."""
    views = segment(linear, start_up.shift, 0, *linear.sample[:2]).W
    paths = linear.smooth(views)[0].mean[:, [LEVEL, CYCLE]] - [start_up.problem.origin, 0.0]
    return paths @ form.spread.T


def adjustment(linear: FittedModel, form: InteractionForm, start_up: StartUp) -> Floats:
    """Return what the log-likelihood gains for each unit of each coefficient."""
    slopes = np.zeros(len(form.coefficients))
    if not (form.centred and form.limits.any()):
        return slopes
    (y, design, _), m = linear.sample, linear.structure.size
    system, views = linear.system(0, design), segment(linear, start_up.shift, 0, y, design).W
    unknown = [j for j in seasonal_states(linear.structure) if system.start[j] == DIFFUSE]
    T, states, G = dense(system.T, m), np.eye(m)[:, unknown], np.zeros((len(y), len(unknown)))
    for t in range(len(y)):
        G[t], states = views[t % len(views), SEASONAL] @ states, T @ states
    G[np.isnan(y[:, 0])] = np.nan
    for k, path in enumerate(exponents(linear, form, start_up).T):
        # Each term of the trace is a state's estimate from its own column of dG.
        for j, effect in zip(unknown, G.T, strict=True):
            slopes[k] += smooth(system, (path * effect)[:, None], np.eye(m)[None, [j]])[1].mean[
                0, 0
            ]
    return slopes
