"""How many harmonics a long period needs.

Further waves are tried as fixed effects in the fit with the usual few, which costs far
less than one fit of a larger model. The corrected Akaike criterion picks their number,
as suits an estimate of the seasonal, and an F test keeps it from picking up noise.
"""

import math
from collections.abc import Mapping
from copy import copy

import numpy as np
from scipy.special import fdtrc

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.inference._auxiliary import seen_rows
from sktime_uc.inference._effects import NOTHING_NEW, Effects
from sktime_uc.model._fitted import FittedModel

# The time of a fit grows with the square of the states. These hold a week of hours.
_MOST_STATES = 172
_SIGNIFICANCE = 1e-4
# A seasonal with closed seasons leaves out waves that are nearly alike at the open ones.
_ALIKE = 0.05
# Values that the richest seasonal misses by this t-value would drown the evidence.
_WILD, _MOST_WILD = 6.0, 20

# The sine and the cosine of a harmonic, each with its `Effects.weigh`.
Wave = list[tuple[Floats, Floats]]


def choose_harmonics(
    model: FittedModel, present: Mapping[float, int], seasons: Mapping[float, Floats]
) -> tuple[tuple[float, int], ...]:
    """Return the periods that need more harmonics than are `present`, with how many.

    `seasons` has the place of each row in each period, and NaN where the series is closed.
    """
    if not present or not model.estimate.scale:
        return ()
    if model.structure.series > 1:
        raise ValueError("Harmonics are chosen for one series at a time. State them in a Seasonal.")
    closed = any(np.isnan(places).any() for places in seasons.values())
    effects, seen = Effects(model, _ALIKE if closed else NOTHING_NEW), seen_rows(model)
    room = _MOST_STATES - len(model.structure.diffuse_blocks)
    # Each state must leave the variances a degree of freedom.
    least = effects.freedom - min(room, effects.freedom // 2 + sum(present.values()))
    least = max(least, model.structure.free + 10)

    richest = copy(effects)
    offered: dict[float, list[Wave]] = {period: [] for period in sorted(present)}
    for period, waves in offered.items():
        most = min(_resolved(seasons[period], seen, period), _MOST_STATES)
        for j in range(present[period] + 1, most + 1):
            if richest.freedom - 2 < least:
                break
            angles = math.tau * j / period * np.nan_to_num(seasons[period])
            waves.append([(x, effects.weigh(x)) for x in (np.cos(angles), np.sin(angles))])
            _add(richest, waves[-1])
    if not any(offered.values()):
        return ()
    _add(effects, _wild_values(richest))

    chosen = []
    for period, waves in offered.items():
        if count := _worth_adding(copy(effects), waves):
            chosen.append((period, present[period] + count))
            _add(effects, [effect for wave in waves[:count] for effect in wave])
    return tuple(chosen)


def recurring(model: FittedModel, seasons: Mapping[float, Floats]) -> np.ndarray:
    """Tell which observations are closer to the same season of other cycles than to the model.

    Waves miss the edges of a sharp peak in every cycle, and that is no outlier.
    """
    seen = seen_rows(model)
    result = np.zeros(len(seen), bool)
    if not seasons or not model.estimate.scale:
        return result
    effects, parts = Effects(model), model.components("smoothed")
    misses = np.sqrt(effects.pulses() / np.maximum(effects.information, 1e-300))[seen]
    for period, places in seasons.items():
        names = ("seasonal", f"seasonal_{period:g}", "irregular")
        shown = parts.mean[seen][:, [name in names for _, name in parts.names]].sum(axis=1)
        order = np.argsort(places[seen], kind="stable")
        low, high = np.sort([np.roll(shown[order], step) for step in (1, -1)], axis=0)
        beyond = np.maximum(low - shown[order], shown[order] - high) / model.scaling.unit[0]
        result[order] |= beyond < misses[order] / 2
    return result


def _add(effects: Effects, wave: Wave) -> None:
    for effect in wave:
        effects.add(*effect)


def _resolved(places: Floats, seen: Ints, period: float) -> int:
    """Return the last harmonic that cannot swing freely at open seasons never observed."""
    known, wanted = np.sort(places[seen]), places[~np.isnan(places)]
    known = np.concatenate([known[-1:] - period, known, known[:1] + period])
    after = np.searchsorted(known, wanted)
    furthest = np.minimum(known[after] - wanted, wanted - known[after - 1]).max()
    return int(period / 2 / max(2 * furthest, 1.0) + 1e-9)


def _wild_values(effects: Effects) -> Wave:
    """Return a pulse for each gross outlier, after adding it."""
    pulses: Wave = []
    while len(pulses) < min(_MOST_WILD, effects.freedom // 4):
        gains = effects.pulses()
        if gains.max() * (effects.freedom - 1) <= _WILD**2 * (effects.squares - gains.max()):
            break
        pulse = (np.arange(len(gains)) == gains.argmax()) * 1.0
        pulses.append((pulse, effects.weigh(pulse)))
        effects.add(*pulses[-1])
    return pulses


def _worth_adding(effects: Effects, waves: list[Wave]) -> int:
    """Return how many of the waves, in their order, the data ask for."""
    count, total, path = effects.freedom, effects.squares, [(effects.squares, 0)]
    if total <= 0:
        return 0
    for wave in waves:
        _add(effects, wave)
        path.append((max(effects.squares, 1e-12 * total), count - effects.freedom))
    squares, added = np.transpose(path)
    criterion = np.log(squares) + 2 * (added + 1) / (count - added - 2)
    best = int(np.flatnonzero(criterion == criterion.min())[-1])  # the model skips idle waves too
    if not added[best]:
        return 0
    left = count - added[best]
    ratio = (total / squares[best] - 1) * left / added[best]
    return best if fdtrc(added[best], left, ratio) < _SIGNIFICANCE else 0
