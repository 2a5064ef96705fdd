"""How many harmonics the seasonal of a long period needs, for `seasonal="auto"`.

The model is first fitted with the usual few. Further harmonics are then tried as fixed effects
at its variances (see `_effects.py`), which costs far less than one fit of a larger model:

1. List the candidates of each period in order, as far as the data can determine them.
2. Find the gross outliers that remain with all the candidates, and give each a pulse.
3. For each period, from the shortest, let the corrected Akaike criterion pick the number of
   harmonics, as suits an estimate of the seasonal. An F test keeps it from picking up noise.

The phase of a row is its place within a period, in time steps from 0 up to the period. A
closed season is one in which the series is never observed, as the Sundays of a shop; the
phase of its rows is NaN.

A pulse is a regressor that is one in a single row. `Effects.freedom` counts the observations less
the diffuse states and the effects added. A fit whose `estimate.scale` is zero is exact.

`recurring` tells the search for outliers which errors are due to too few harmonics.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.inference._auxiliary import seen_rows
from sktime_uc.inference._effects import COLLINEARITY_TOLERANCE, Effects
from sktime_uc.model._fitted import FittedModel

# The most diffuse states that the model may reach, since the time of a fit grows with their
# square. So many hold every harmonic of a week of hours, with a trend.
_MOST_STATES = 172
# The degrees of freedom that must remain, beyond one for each parameter. Chosen by judgement.
_SPARE_FREEDOM = 10
# The p-value below which the F test accepts the further harmonics. Chosen by judgement.
_SIGNIFICANCE = 1e-4
# The share of information below which `Effects` skips a wave, in a series with closed seasons.
# The seasonal of such a series leaves out waves that are nearly alike at the open seasons, so the
# candidates must leave them out too. Chosen by judgement.
_CLOSED_SEASON_TOLERANCE = 0.05
# The t-value from which an error is a gross outlier, which would drown the evidence for the
# harmonics. Chosen by judgement.
_GROSS_T_VALUE = 6.0
# The most gross outliers that get a pulse. Chosen by judgement.
_MOST_GROSS_OUTLIERS = 20
# A sum of squares counts as at least this share of the first, so that an exact fit has a
# finite logarithm. Chosen by judgement.
_SMALLEST_SHARE_OF_SQUARES = 1e-12


class _WeightedEffect(NamedTuple):
    """A regressor, in the form in which `Effects.add` takes it."""

    x: Floats  # (n,)
    weighted: Floats  # (n,): the result of `Effects.weigh(x)`


# The cosine and the sine of one frequency.
_Harmonic = list[_WeightedEffect]


def choose_harmonics(
    model: FittedModel, present: Mapping[float, int], seasons: Mapping[float, Floats]
) -> tuple[tuple[float, int], ...]:
    """Return each period that needs more harmonics, with the number that it needs in all.

    `present` has the number of harmonics that the model has now, for each period whose number
    is open to choice. `seasons` has the phases (n,) of the rows in each of those periods.
    """
    if not present or not model.estimate.scale:
        return ()
    if model.structure.n_series > 1:
        raise ValueError("Harmonics are chosen for one series at a time. State them in a Seasonal.")
    has_closed_seasons = any(np.isnan(phases).any() for phases in seasons.values())
    tolerance = _CLOSED_SEASON_TOLERANCE if has_closed_seasons else COLLINEARITY_TOLERANCE
    effects = Effects(model, tolerance)

    with_all_candidates = copy(effects)
    candidates = _add_candidates(with_all_candidates, model, present, seasons)
    if not any(candidates.values()):
        return ()
    _add_all(effects, _add_gross_outliers(with_all_candidates))

    chosen = []
    for period, harmonics in candidates.items():
        n_wanted = _count_wanted(copy(effects), harmonics)
        if n_wanted:
            chosen.append((period, present[period] + n_wanted))
        for harmonic in harmonics[:n_wanted]:
            _add_all(effects, harmonic)
    return tuple(chosen)


def _add_all(effects: Effects, regressors: Sequence[_WeightedEffect]) -> None:
    for regressor in regressors:
        effects.add(regressor.x, regressor.weighted)


def _add_candidates(
    effects: Effects,
    model: FittedModel,
    present: Mapping[float, int],
    seasons: Mapping[float, Floats],
) -> dict[float, list[_Harmonic]]:
    """Add to `effects` all the further harmonics that there is room for, and return them.

    The periods are in increasing order, and so are the harmonics of each.
    """
    # So that the variances can still be estimated, the new states may take half of the degrees of
    # freedom that the model would have without its present harmonics, at two states for each.
    room_in_data = effects.freedom // 2 + sum(present.values())
    room_in_state = _MOST_STATES - model.structure.n_diffuse
    least_freedom = max(
        effects.freedom - min(room_in_state, room_in_data), model.structure.n_free + _SPARE_FREEDOM
    )

    observed_rows = seen_rows(model)
    candidates: dict[float, list[_Harmonic]] = {}
    for period in sorted(present):
        candidates[period] = []
        phases = seasons[period]
        highest = min(_highest_determined(phases, observed_rows, period), _MOST_STATES)
        for j in range(present[period] + 1, highest + 1):
            if effects.freedom - 2 < least_freedom:
                break
            angles = math.tau * j / period * np.nan_to_num(phases)
            waves = (np.cos(angles), np.sin(angles))
            harmonic = [_WeightedEffect(x, effects.weigh(x)) for x in waves]
            candidates[period].append(harmonic)
            _add_all(effects, harmonic)
    return candidates


def _highest_determined(phases: Floats, observed_rows: Ints, period: float) -> int:
    """Return the highest harmonic that cannot swing freely at open phases never observed.

    An open phase is one that is not in a closed season. Half the wavelength must be at least one
    time step, and at least twice the distance from any open phase to the nearest observed one.
    """
    open_phases = phases[~np.isnan(phases)]
    observed = np.sort(phases[observed_rows])
    # Phases lie on a circle, so each end has the other as its neighbour.
    observed = np.concatenate([observed[-1:] - period, observed, observed[:1] + period])
    following = np.searchsorted(observed, open_phases)
    distances = np.minimum(observed[following] - open_phases, open_phases - observed[following - 1])
    half_wavelength = max(2 * distances.max(), 1.0)
    # The small term keeps a whole number from being rounded down.
    return int(period / 2 / half_wavelength + 1e-9)


def _add_gross_outliers(effects: Effects) -> list[_WeightedEffect]:
    """Add to `effects` a pulse for each gross outlier, the largest first, and return those."""
    pulses: list[_WeightedEffect] = []
    while len(pulses) < min(_MOST_GROSS_OUTLIERS, effects.freedom // 4):
        reductions = effects.pulses()
        largest = reductions.max()
        # The squared t-value is the reduction over the residual variance once the pulse is added.
        if largest * (effects.freedom - 1) <= _GROSS_T_VALUE**2 * (effects.squares - largest):
            break
        x = np.zeros(len(reductions))
        x[reductions.argmax()] = 1.0
        pulse = _WeightedEffect(x, effects.weigh(x))
        pulses.append(pulse)
        effects.add(pulse.x, pulse.weighted)
    return pulses


def _count_wanted(effects: Effects, harmonics: list[_Harmonic]) -> int:
    """Return how many of the harmonics, in their order, the data ask for. Changes `effects`."""
    first_freedom = effects.freedom
    first_squares = effects.squares
    if first_squares <= 0:
        return 0
    # Entry k of each list describes the regression with the first k harmonics.
    squares = [first_squares]
    n_coefficients = [0]
    for harmonic in harmonics:
        _add_all(effects, harmonic)
        squares.append(max(effects.squares, _SMALLEST_SHARE_OF_SQUARES * first_squares))
        n_coefficients.append(first_freedom - effects.freedom)

    sizes = np.array(n_coefficients, float)
    corrected_aic = np.log(squares) + 2 * (sizes + 1) / (first_freedom - sizes - 2)
    # A harmonic whose waves `Effects` skips ties with the one before it. Taking the last of a tie
    # costs no states, because the model skips such waves too.
    best = int(np.flatnonzero(corrected_aic == corrected_aic.min())[-1])
    if not sizes[best]:
        return 0
    freedom = first_freedom - sizes[best]
    f_statistic = (first_squares / squares[best] - 1) * freedom / sizes[best]
    return best if fdtrc(sizes[best], freedom, f_statistic) < _SIGNIFICANCE else 0


def recurring(model: FittedModel, seasons: Mapping[float, Floats]) -> np.ndarray:
    """Tell which observations are closer to the same season of other cycles than to the model.

    A few harmonics miss the edges of a sharp peak in every cycle, and that is no outlier.
    `seasons` has the phases (n,) of the rows in each period. The result has a flag for each
    observed row.
    """
    observed_rows = seen_rows(model)
    is_recurring = np.zeros(len(observed_rows), bool)
    if not seasons or not model.estimate.scale:
        return is_recurring
    effects = Effects(model)
    components = model.components("smoothed")
    # The absolute size that a pulse would get, which is the error of interpolating that row.
    information = np.maximum(effects.information, 1e-300)  # it is zero in a gap
    model_errors = np.sqrt(effects.pulses() / information)[observed_rows]

    for period, phases in seasons.items():
        # The data less all other components, in the order of their phases.
        names = ("seasonal", f"seasonal_{period:g}", "irregular")
        is_included = [name in names for _, name in components.names]
        order = np.argsort(phases[observed_rows], kind="stable")
        pattern = components.mean[observed_rows][:, is_included].sum(axis=1)[order]
        # How far each value lies outside the range of its two neighbours in that order.
        low, high = np.sort([np.roll(pattern, 1), np.roll(pattern, -1)], axis=0)
        excess = np.maximum(low - pattern, pattern - high) / model.scaling.unit[0]
        is_recurring[order] |= excess < model_errors[order] / 2
    return is_recurring
