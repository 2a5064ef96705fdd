"""Random future paths of a model with a scaled seasonal.

A value is x + s(u) gamma plus the irregular. Here gamma is the unscaled seasonal, s(u) its
scaling, exp(u) or 1 + u, and x the rest of the signal. u is b (level - origin) + c cycle, with the
coefficients b and c of `_form.py`. The irregular may be multiplied by s(u) too.

y is not linear in the state, but x, u and gamma are. So the forecast errors of these three are
drawn from the additive model, which has s(u) = 1, and added to their forecasts. Only then are they
combined.
"""

import math

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.interaction._filter import GAMMA, U
from sktime_uc.forecasting.interaction._form import scaling_at
from sktime_uc.forecasting.interaction._linearised import u_and_gamma_views
from sktime_uc.forecasting.interaction._model import InteractionModel
from sktime_uc.forecasting.interaction._prediction import REST
from sktime_uc.model._simulation import draw_paths, root

# About so many numbers are held for each step of each path.
VALUES_PER_STEP = 8


def draw_future_paths(
    model: InteractionModel, n_seen: int, design: Floats, n_draws: int, random: np.random.Generator
) -> Floats:
    """Draw y after the first `n_seen` rows of the sample, for each row of regressors in `design`.

    The result is shaped (n_draws, rows, 1), and is on the Box-Cox scale of the model.
    """
    additive = model.additive
    n_rows = len(design)

    # Draw the standardised errors, each shaped (n_draws, rows).
    P = model.state_after(n_seen).P
    state_errors = random.normal(size=(n_draws, len(P))) @ root(P)
    system = additive.system(n_seen, design)
    noiseless = system._replace(H=np.zeros_like(system.H))
    views = u_and_gamma_views(model.interaction_over(design))  # their weights on the states
    signal_errors, view_errors = draw_paths(noiseless, views, n_rows, state_errors, random)
    u_errors, gamma_errors = np.moveaxis(view_errors, -1, 0)
    x_errors = signal_errors[..., 0] - gamma_errors

    # Add them to the forecasts. Unlike x and gamma, u has no units.
    forecast = model.forecast(n_seen, design)
    common_std = math.sqrt(additive.estimate.scale)  # that scale multiplies all variances
    unit = additive.scaling.unit[0]  # the data were divided by this; it is unrelated to s(u)
    x = forecast.mean[:, REST] + common_std * unit * x_errors
    # The forecast of u is capped, since exp(u) of a drifting level soon becomes absurd.
    u = np.minimum(forecast.mean[:, U], model.largest_u(forecast)) + common_std * u_errors
    gamma = forecast.mean[:, GAMMA] + common_std * unit * gamma_errors

    s, _ = scaling_at(u, model.form.is_exponential)
    irregular_variances = additive.noise(n_seen, n_rows)[:, 0]
    irregular = np.sqrt(irregular_variances) * random.normal(size=x.shape)
    if model.form.scales_irregular:
        irregular *= s
    y = x + s * gamma + irregular
    return y[..., None]
