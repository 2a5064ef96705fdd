"""The one model that `AutoUCForecaster` averages over its parameters.

Only the level is diffuse. Every other state has a proper prior, so a component that
the data do not support shrinks away, and all likelihoods are comparable.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import Seasonal, share_frequencies
from sktime_uc.components.base._builder import Block, Blueprint, Covariance, View
from sktime_uc.components.base._formula import Scalar, exp
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import DIFFUSE, GIVEN
from sktime_uc.forecasting.auto._prior import MONTHS
from sktime_uc.model._slots import Circumstances
from sktime_uc.model._structure import Structure

_HARMONICS = 26
_VARIANCE = Units((0, 0))


def seasonals_of(periods: tuple[float, ...]) -> dict[str, Seasonal]:
    """Return the seasonals by name. Their priors tame more harmonics than is usual."""
    seasonals = [Seasonal(p, harmonics=min(int(p // 2), _HARMONICS)) for p in periods]
    names = [f"seasonal_{p:g}" if len(periods) > 1 else "seasonal" for p in periods]
    return dict(zip(names, share_frequencies(seasonals), strict=True))


@lru_cache(maxsize=64)
def family_of(circumstances: Circumstances) -> Structure:
    """Return the model. A `size` is the variance of a state before any data."""
    plan = Blueprint(dict(circumstances.schema))
    plan.noise[0] = [_reported(plan, "irregular.variance", _VARIANCE)]
    variance = _reported(plan, "level.variance", _VARIANCE)
    # Within a day or a year, a run of steps in one direction is often undone later.
    fine = max(circumstances.periods, default=1.0) > MONTHS
    _declare_slope(plan, "slope", GIVEN, _reported(plan, "slope.persistence") if fine else 1.0)
    level = _declare_slope(plan, "drift", DIFFUSE, 1.0)
    plan.disturb("level", variance, [level], np.array([1.0, 0.0]))
    for name, seasonal in seasonals_of(circumstances.periods).items():
        _declare_seasonal(plan, name, seasonal)
    memory, size = _reported(plan, "arma.ar_1"), _input(plan, "arma.size")
    block = plan.block(Block("arma", [[memory]], [GIVEN], [View("arma", [1.0])]))
    variance = plan.report("arma.variance", size * (1 - memory * memory), _VARIANCE)
    plan.disturb("arma", variance, [block], np.ones(1))
    _start(plan, block, [size])
    if plan.schema:
        size, first = _input(plan, "regression.size"), len(plan.blocks)
        Regression(list(plan.schema))._declare(plan, "")
        for block in range(first, len(plan.blocks)):
            plan.blocks[block] = replace(plan.blocks[block], start=[GIVEN])
            _start(plan, block, [size])
    return Structure(plan)


def _declare_slope(plan: Blueprint, name: str, start: int, persistence: Scalar) -> int:
    """Add a stationary slope with a level of its own: pairs of states filter fastest."""
    damping, size = _reported(plan, f"{name}.damping"), _input(plan, f"{name}.size")
    views = [View("level", [1.0, 0.0]), View("slope", [0.0, 1.0])]
    transition = [[persistence, 1.0], [0.0, damping]]
    block = plan.block(Block(name, transition, [start, GIVEN], views, intercept=start == DIFFUSE))
    variance = plan.report(f"{name}.variance", size * (1 - damping * damping), _VARIANCE)
    plan.disturb(name, variance, [block], np.array([0.0, 1.0]))
    _start(plan, block, [0.0, size])
    return block


def _declare_seasonal(plan: Blueprint, name: str, seasonal: Seasonal) -> None:
    size, decay, variance, variance_decay = (
        _input(plan, f"{name}.{part}") for part in ("size", "decay", "variance", "variance_decay")
    )
    plan.report(f"{name}.variance", variance, _VARIANCE)
    for j in seasonal._harmonics():
        wave = seasonal._wave(name, j)
        states, fall = len(wave.start), -float(np.log(j))
        block = plan.block(replace(wave, start=[GIVEN] * states))
        plan.disturb(name, variance * exp(variance_decay * fall), [block], np.ones(states))
        _start(plan, block, [size * exp(decay * fall)] * states)


def _input(plan: Blueprint, name: str) -> Scalar:
    return plan.unknown(name, (-np.inf, np.inf), Search((0.0,)))


def _reported(plan: Blueprint, name: str, units: Units | None = None) -> Scalar:
    return plan.report(name, _input(plan, name), units)


def _start(plan: Blueprint, block: int, variances: list[Scalar]) -> None:
    states = range(len(variances))
    matrix = [[variances[i] if i == j else 0.0 for j in states] for i in states]
    plan.initial.append(Covariance((block,), (block,), matrix))
