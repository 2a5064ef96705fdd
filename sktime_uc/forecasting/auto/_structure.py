"""The one model that `AutoUCForecaster` averages over its parameters.

Only the level is diffuse. Every other state has a proper prior, so a component that
the data do not support shrinks away, and all likelihoods are comparable.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import Seasonal, check_period, share_frequencies
from sktime_uc.components._timing import Timing
from sktime_uc.components.base._builder import Block, Covariance, ModelBuilder, View
from sktime_uc.components.base._formula import Scalar, exp
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import DIFFUSE, GIVEN
from sktime_uc.forecasting.auto._prior import MONTHS
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._structure import Structure

_HARMONICS = 26
_VARIANCE = Units((0, 0))


def seasonals_of(periods: tuple[float, ...]) -> dict[str, Seasonal]:
    """Return the seasonals by name. Their priors tame more harmonics than is usual."""
    seasonals = [Seasonal(p, harmonics=min(int(p // 2), _HARMONICS)) for p in periods]
    names = [f"seasonal_{p:g}" if len(periods) > 1 else "seasonal" for p in periods]
    return dict(zip(names, share_frequencies(seasonals), strict=True))


@lru_cache(maxsize=64)
def auto_structure(spec: DataSpec) -> Structure:
    """Return the model. A `size` is the variance of a state before any data."""
    builder = ModelBuilder(dict(spec.schema))
    builder.noise[0] = [_reported(builder, "irregular.variance", _VARIANCE)]
    variance = _reported(builder, "level.variance", _VARIANCE)
    # Within a day or a year, a run of steps in one direction is often undone later.
    fine = max(spec.periods, default=1.0) > MONTHS
    _declare_slope(
        builder, "slope", GIVEN, _reported(builder, "slope.persistence") if fine else 1.0
    )
    level = _declare_slope(builder, "drift", DIFFUSE, 1.0)
    builder.disturb("level", variance, [level], np.array([1.0, 0.0]))
    for name, seasonal in seasonals_of(spec.periods).items():
        _declare_seasonal(builder, name, seasonal, spec.timing)
    memory, size = _reported(builder, "arma.ar_1"), _input(builder, "arma.size")
    block = builder.block(Block("arma", [[memory]], [GIVEN], [View("arma", [1.0])]))
    variance = builder.report("arma.variance", size * (1 - memory * memory), _VARIANCE)
    builder.disturb("arma", variance, [block], np.ones(1))
    _start(builder, block, [size])
    if builder.schema:
        size, first = _input(builder, "regression.size"), len(builder.blocks)
        Regression(list(builder.schema))._with_private(_idle=spec.left_out)._declare(builder, "")
        for block in range(first, len(builder.blocks)):
            builder.blocks[block] = replace(builder.blocks[block], start=[GIVEN])
            _start(builder, block, [size])
    return Structure(builder)


def _declare_slope(builder: ModelBuilder, name: str, start: int, persistence: Scalar) -> int:
    """Add a stationary slope with a level of its own: pairs of states filter fastest."""
    damping, size = _reported(builder, f"{name}.damping"), _input(builder, f"{name}.size")
    views = [View("level", [1.0, 0.0]), View("slope", [0.0, 1.0])]
    transition = [[persistence, 1.0], [0.0, damping]]
    block = builder.block(
        Block(name, transition, [start, GIVEN], views, intercept=start == DIFFUSE)
    )
    variance = builder.report(f"{name}.variance", size * (1 - damping * damping), _VARIANCE)
    builder.disturb(name, variance, [block], np.array([0.0, 1.0]))
    _start(builder, block, [0.0, size])
    return block


def _declare_seasonal(builder: ModelBuilder, name: str, seasonal: Seasonal, timing: Timing) -> None:
    size, decay, variance, variance_decay = (
        _input(builder, f"{name}.{part}")
        for part in ("size", "decay", "variance", "variance_decay")
    )
    builder.report(f"{name}.variance", variance, _VARIANCE)
    for j in seasonal._harmonics():
        wave = timing.on_the_clock(seasonal._wave(name, j), check_period(seasonal.period))
        states, fall = len(wave.start), -float(np.log(j))
        block = builder.block(replace(wave, start=[GIVEN] * states))
        builder.disturb(name, variance * exp(variance_decay * fall), [block], np.ones(states))
        _start(builder, block, [size * exp(decay * fall)] * states)


def _input(builder: ModelBuilder, name: str) -> Scalar:
    return builder.unknown(name, (-np.inf, np.inf), Search((0.0,)))


def _reported(builder: ModelBuilder, name: str, units: Units | None = None) -> Scalar:
    return builder.report(name, _input(builder, name), units)


def _start(builder: ModelBuilder, block: int, variances: list[Scalar]) -> None:
    states = range(len(variances))
    matrix = [[variances[i] if i == j else 0.0 for j in states] for i in states]
    builder.initial.append(Covariance((block,), (block,), matrix))
