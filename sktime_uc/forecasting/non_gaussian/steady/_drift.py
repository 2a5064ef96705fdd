"""The two kinds of drift in the level of the steady model.

A fixed slope is estimated only on clear evidence of growth: `has_kept_rising` tells whether to
try one, and `has_significant_slope` whether to keep it.

Besides, a random walk in the signal would by its variance alone move the forecast mean of y, under
a log link without limit. `mean_preserving_drift` cancels that in every forecast.

The *signal* is the sum of the components, on the scale of the link. A component is named by a pair
of its series, here always 0, and its own name.
"""

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel
from sktime_uc.forecasting.non_gaussian.steady._choice import TrendChoice
from sktime_uc.forecasting.non_gaussian.steady._structure import MOST_HORIZON_VARIANCE

# The numbers below are chosen by judgement.
# Growth can only be told from so many rows that are not zero.
_FEWEST_NONZERO_ROWS = 20
# The level must have risen by more than this, on the scale of the signal.
_LEAST_RISE = 0.2
# More than this share of the rise must lie in the later half of the rows.
_LEAST_LATE_SHARE = 0.25
# The slope must be more than so many standard errors above zero.
_CRITICAL_VALUE = 3.0
# From this share of its upper bound, the level's variance counts as on that bound.
_ON_BOUND = 0.99
# So many halvings narrow a bracket to about 1e-12 of its width.
_N_BISECTIONS = 40


def has_kept_rising(model: NonGaussianModel, choice: TrendChoice) -> bool:
    """Tell whether a steady model's level has risen since its last break, and not levelled off."""
    is_recent = choice.since_last_break(model)
    if np.count_nonzero(model.sample.y[is_recent]) < _FEWEST_NONZERO_ROWS:
        return False
    components = model.smoothed(model.component_views(model.sample.design))
    level = components.mean[is_recent, components.names.index((0, "level"))]
    rise = level[-1] - level[0]
    late_rise = level[-1] - level[len(level) // 2]
    return bool(rise > _LEAST_RISE and late_rise > _LEAST_LATE_SHARE * rise)


def has_significant_slope(model: NonGaussianModel, horizon: int) -> bool:
    """Tell whether a steady model with a slope grows, beyond doubt and not by a jump.

    `horizon` is the number of steps over which the variance that its level gains is bounded.
    """
    horizon_variance = model.state_model.params["level.variance"] * horizon
    # A level that needs all the variance it is allowed is following a jump, and not growth.
    if horizon_variance >= _ON_BOUND * MOST_HORIZON_VARIANCE:
        return False
    components = model.smoothed(model.component_views(model.sample.design))
    column = components.names.index((0, "slope"))
    slope = components.mean[-1, column]
    std_error = np.sqrt(components.variance[-1, column])
    return bool(slope > _CRITICAL_VALUE * std_error)


def mean_preserving_drift(model: NonGaussianModel, design: Floats) -> Floats:
    """Return the shift of the future level that keeps its added variance out of the mean of y.

    There is one for each row of `design`, which has the regressors after the sample. The shift
    begins two steps after the last observation, so that one-step predictions need none.
    """
    last_observed = np.flatnonzero(model.signal.is_observed).max(initial=0)
    n_trailing_gaps = len(model.size) - 1 - last_observed
    n_shocks = n_trailing_gaps + np.arange(len(design))
    added_variance = n_shocks * model.state_model.params["level.variance"]
    if model.distribution.link == "log":
        return -added_variance / 2
    return _drift_by_bisection(model, design, added_variance)


def _drift_by_bisection(model: NonGaussianModel, design: Floats, added_variance: Floats) -> Floats:
    """Return `mean_preserving_drift` under the logit link, where it has no closed form."""
    forecast = model.project(model.signal_views(design), design, is_variational=True)
    mean = forecast.mean[:, 0]
    variance = forecast.variance[:, 0]
    one_trial = np.ones(len(mean))
    target, _ = model.distribution.moments(mean, variance - added_variance, one_trial)
    # The shift lies between these two, which it approaches for probabilities near 0 and near 1.
    low = -added_variance / 2
    high = added_variance / 2
    for _ in range(_N_BISECTIONS):
        middle = (low + high) / 2
        probability, _ = model.distribution.moments(mean + middle, variance, one_trial)
        is_above = probability > target
        low = np.where(is_above, low, middle)
        high = np.where(is_above, middle, high)
    return low
