"""From standard normal draws to the inputs and the Box-Cox power of the Gaussian model.

The *inputs* are the model's parameters. The prior turns a draw into their *coordinates*, which
are logarithms, logits or the inputs themselves, and which shift with the power. The variances of
the irregular, the level and the AR(1) are *shares*, and are made to add up to one, because the
factor common to all variances is estimated and not drawn.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._inputs import Input, Kind
from sktime_uc.forecasting.auto._prior import FrequencyPrior

# Powers are rounded to multiples of this, so that the data need only a few transforms.
_POWER_STEP = 0.25
# Coordinates are held in this range. A larger log ratio of variances would cost the filter over
# half its digits, and the lower end is as good as zero.
_COORDINATE_RANGE = (-72.0, 18.0)
# The range of the exponents by which variances fall with the harmonic.
_EXPONENT_RANGE = (-1.0, 8.0)
# An input that is shrunk with another is multiplied by the other's square root. For that, the
# other's logarithm counts as at most this.
_MOST_LOG_SCALE = 4
# The slope's damping and the persistence of its level, which are the roots of an AR(2), are kept
# apart by this fraction of their distance from one.
_ROOT_GAP = 1e-3


class Placed(NamedTuple):
    """Draws in the terms of the model."""

    values: Floats  # (draws, inputs)
    powers: Floats  # (draws,)


def prior_keys(inputs: Sequence[Input]) -> list[str]:
    """Return the prior's row for each coordinate of a draw: the power's, and then the inputs'."""
    return ["power", *(drawn.prior_key for drawn in inputs)]


def place(
    prior: FrequencyPrior,
    inputs: Sequence[Input],
    draws: Floats,
    least_power: float,
    round_powers: bool = True,
) -> Placed:
    """Return the inputs and the power at each standard normal draw."""
    keys = prior_keys(inputs)
    coordinates = prior.coordinates_at(keys, draws)
    powers = coordinates[:, 0].clip(least_power, 1.0)
    if round_powers:
        powers = np.rint(powers / _POWER_STEP) * _POWER_STEP
    per_power = [prior.coordinates[key].per_power for key in keys]
    coordinates = (coordinates + np.outer(powers - 0.5, per_power)).clip(*_COORDINATE_RANGE)

    names = [drawn.name for drawn in inputs]
    by_name = dict(zip(names, coordinates.T[1:], strict=True))
    values = {drawn.name: _from_coordinate(drawn.kind, by_name[drawn.name]) for drawn in inputs}
    shares = [drawn.name for drawn in inputs if drawn.kind is Kind.SHARE]
    total = sum(values[name] for name in shares)
    for name in shares:
        values[name] /= total
    for drawn in inputs:
        if drawn.shrunk_with is not None:
            log_scale = np.minimum(by_name[drawn.shrunk_with], _MOST_LOG_SCALE)
            values[drawn.name] *= np.exp(0.5 * log_scale)
    _fit_to_model(values)
    return Placed(np.column_stack(list(values.values())), powers)


def _from_coordinate(kind: Kind, coordinate: Floats) -> Floats:
    if kind is Kind.EXPONENT:
        return coordinate.clip(*_EXPONENT_RANGE)
    if kind is Kind.DAMPING:
        return expit(coordinate)
    return np.exp(coordinate)


def _fit_to_model(values: dict[str, Floats]) -> None:
    """Make, in place, the two changes that particular components need."""
    # The AR(1)'s share is the variance of its disturbance, but the model takes that of its state.
    values["arma.size"] /= 1 - values["arma.ar_1"] ** 2
    if "slope.persistence" in values:
        # `_builder.py` splits the AR(2) into partial fractions, which divide by the roots' gap.
        gap = _ROOT_GAP * (1 - values["slope.damping"])
        is_close = np.abs(values["slope.persistence"] - values["slope.damping"]) < gap
        values["slope.damping"] -= np.where(is_close, 2 * gap, 0.0)
