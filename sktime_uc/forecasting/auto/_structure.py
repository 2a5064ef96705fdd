"""The one model that `AutoUCForecaster` averages over its parameters.

Only the level is diffuse. Every other state has a proper prior, so a component that
the data do not support shrinks away, and all likelihoods are comparable. A `size` is the
variance of a state before any data.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import Seasonal, check_period, share_frequencies
from sktime_uc.components.base._builder import (
    Block,
    Covariance,
    ModelBuilder,
    Regressor,
    Rows,
    View,
    unit_vector,
)
from sktime_uc.components.base._formula import Scalar, exp, rotation
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats, Ints
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure

# The most harmonics of a period, unless `DataSpec.harmonics` gives another number.
HARMONICS = 26
_MONTHS, _YEAR = 12, 365.25
_MINOR = 0.1  # all minor regressors together are expected to matter this much less than one other
_VARIANCE = Units((0, 0))


class Form(NamedTuple):
    """All that decides the model of a series."""

    spec: DataSpec
    holidays: Slots | None = None  # whose regression is a `WeighedHolidays`
    # Otherwise seasonals are random walks, as in fits that were saved in formats 1 and 2.
    stationary: bool = True
    minor: tuple[Hashable, ...] = ()  # columns of X that have a smaller prior size of their own


class Roots(NamedTuple):
    """The nodes that give the autocovariances of the differences of y."""

    terms: Ints  # (m, 3): a term's autocovariance is size * root**lag; real, imaginary, size
    summed: np.ndarray  # (m,): it is part of the difference already, as a slope is
    level: int  # the variance of the level's own disturbance
    coefficients: Ints  # their sizes


class AutoStructure(Structure):
    """A structure that also knows its roots, and which prior each input has."""

    def __init__(self, builder: "_Builder", level: Scalar) -> None:
        node = builder.recorder.node
        self.roots = Roots(
            np.array([[node(x) for x in term[:3]] for term in builder.terms], np.int64),
            np.array([term[3] for term in builder.terms]),
            node(level),
            np.array([node(size) for size in builder.sizes], np.int64),
        )
        self.kinds = builder.kinds
        super().__init__(builder)
        # The score is never taken, and its views of the damped states would limit the length.
        W, T_view = self.system_map.W[:, :0].copy(), np.full(len(self.system_map.T), -1)
        self.system_map = self.system_map._replace(W=W, T_view=T_view)


@dataclass
class _Builder(ModelBuilder):
    terms: list[tuple[Scalar, Scalar, Scalar, bool]] = field(default_factory=list)
    sizes: list[Scalar] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)

    def draw(self, name: str, kind: str | None = None) -> Scalar:
        self.kinds.append(kind or name)
        return self.unknown(name, (-np.inf, np.inf), Search((0.0,)))

    def reported(self, name: str, units: Units | None = None) -> Scalar:
        return self.report(name, self.draw(name), units)

    def begin(self, block: int, variances: Sequence[Scalar], covariance: Scalar = 0.0) -> None:
        states = range(len(variances))
        matrix = [[variances[i] if i == j else covariance for j in states] for i in states]
        self.initial.append(Covariance((block,), (block,), matrix))


def seasonals_of(spec: DataSpec) -> dict[str, Seasonal]:
    """Return the seasonals by name. Their priors tame more harmonics than is usual."""
    periods, most = spec.periods, dict(spec.harmonics)
    seasonals = [Seasonal(p, harmonics=min(int(p // 2), most.get(p, HARMONICS))) for p in periods]
    names = [f"seasonal_{p:g}" if len(periods) > 1 else "seasonal" for p in periods]
    return dict(zip(names, share_frequencies(seasonals), strict=True))


@lru_cache(maxsize=64)
def auto_structure(form: Form, breaks: int = 0) -> AutoStructure:
    """Return the model. The steps of its breaks are the last columns of the design."""
    spec, builder = form.spec, _Builder(dict(form.spec.schema))
    noise = builder.reported("irregular.variance", _VARIANCE)
    builder.noise[0] = [noise]
    builder.terms.append((0.0, 0.0, noise, False))
    variance = builder.reported("level.variance", _VARIANCE)
    # Within a day or a year, a run of steps in one direction is often undone later.
    fine = max(spec.periods, default=1.0) > _MONTHS or (form.stationary and spec.short_steps)
    _declare_slope(builder, "slope", GIVEN, fine, form.stationary)
    level = _declare_slope(builder, "drift", DIFFUSE, False, False)
    builder.disturb("level", variance, [level], np.array([1.0, 0.0]))
    for place, (name, seasonal) in enumerate(seasonals_of(spec).items()):
        _declare_seasonal(builder, form, name, seasonal, first=not place)
    memory, size = builder.reported("arma.ar_1"), builder.draw("arma.size")
    block = builder.block(Block("arma", [[memory]], [GIVEN], [View("arma", [1.0])]))
    share = 1 - memory * memory
    builder.disturb(
        "arma", builder.report("arma.variance", size * share, _VARIANCE), [block], [[1]]
    )
    builder.begin(block, [size])
    builder.terms.append((memory, 0.0, size, False))
    _declare_coefficients(builder, form)
    for place in range(breaks):
        view = View("level", [1.0], Regressor(_not_read, place))
        builder.block(Block(f"break {place}", [[1.0]], [DIFFUSE], [view]))
    return AutoStructure(builder, variance)


def _declare_slope(builder: _Builder, name: str, start: int, fades: bool, settled: bool) -> int:
    """Add a stationary slope with a level of its own: pairs of states filter fastest."""
    persistence = builder.reported(f"{name}.persistence") if fades else 1.0
    damping, size = builder.reported(f"{name}.damping"), builder.draw(f"{name}.size")
    views = [View("level", [1.0, 0.0]), View("slope", [0.0, 1.0])]
    transition = [[persistence, 1.0], [0.0, damping]]
    block = builder.block(
        Block(name, transition, [start, GIVEN], views, intercept=start == DIFFUSE)
    )
    variance = builder.report(f"{name}.variance", size * (1 - damping * damping), _VARIANCE)
    builder.disturb(name, variance, [block], np.array([0.0, 1.0]))
    if not (fades and settled):
        builder.begin(block, [0.0, size])
        builder.terms.append((damping, 0.0, size, True))
        return block
    covariance = damping * size / (1 - persistence * damping)
    total = (size + 2 * persistence * covariance) / (1 - persistence * persistence)
    builder.begin(block, [total, size], covariance)
    quick = covariance / (damping - persistence)
    builder.terms += [(persistence, 0.0, total - quick, False), (damping, 0.0, quick, False)]
    return block


def _declare_seasonal(
    builder: _Builder, form: Form, name: str, seasonal: Seasonal, first: bool
) -> None:
    period, timing = check_period(seasonal.period), form.spec.timing

    def drawn(kind: str, *parts: str) -> list[Scalar]:
        prefix = name if kind in ("seasonal", "longer") else f"{name}.{kind}"
        return [builder.draw(f"{prefix}.{part}", f"{kind}.{part}") for part in parts]

    def add_wave(frequency: float, size: Scalar, damping: Scalar, change: Scalar) -> None:
        # At the highest frequency the sine is zero at every step.
        turn = [[-1.0]] if frequency == 0.5 else rotation(math.tau * frequency)
        states = len(turn)
        wave = Block(name, turn, [GIVEN] * states, [View(name, unit_vector(states))])
        damped = [[damping * cell for cell in row] for row in turn]
        block = builder.block(replace(timing.on_the_clock(wave, period), transition=damped))
        builder.disturb(name, change, [block], np.ones(states))
        builder.begin(block, [size] * states)
        builder.terms.append((damped[0][0], damped[0][-1] * (states - 1), size, False))

    def add_fading(frequency: float, size: Scalar, rate: Scalar) -> None:
        damping = exp(-rate)
        add_wave(frequency, size, damping, size * (1 - damping * damping))

    kind = "seasonal" if first else "longer"
    size, decay, variance, variance_decay = drawn(
        kind, "size", "decay", "variance", "variance_decay"
    )
    builder.report(f"{name}.variance", variance, _VARIANCE)
    for j in seasonal._harmonics():
        own = size * exp(decay * -math.log(j))
        change = variance * exp(variance_decay * -math.log(j))
        if form.stationary:  # a wave whose size is that of one period's changes, at least
            own = own + period * change
            add_fading(j / period, own, change / (2 * own + 1e-300))
        else:
            add_wave(j / period, own, 1.0, change)
    if form.stationary and (frequencies := _calendar_frequencies(period)):
        size, decay, memory = drawn("calendar", "size", "decay", "memory")
        for j, frequency in enumerate(frequencies, 1):
            add_fading(frequency, size * exp(decay * -math.log(j)), 1 / (period * memory))


def _calendar_frequencies(period: float) -> list[float]:
    """Return those of the weeks within months, or of the months within weeks and days."""
    if period == _MONTHS:
        return [j * _YEAR / _MONTHS / 7 % 1 for j in (1, 2)]
    for steps in (_YEAR / 7, _YEAR * 5 / 7, _YEAR):
        if abs(period / steps - 1) < 0.005:
            return [j * _MONTHS / steps % 1 for j in range(1, 7)]
    return []


def _declare_coefficients(builder: _Builder, form: Form) -> None:
    first, spec = len(builder.blocks), form.spec
    if builder.schema:
        size = builder.draw("regression.size")
        Regression(list(builder.schema))._with_private(_idle=spec.left_out)._declare(builder, "")
        rest = builder.draw("regression.minor_size", "regression.size") if form.minor else size
        small = rest * (_MINOR / max(len(form.minor), 1))
        for regressor in (block.views[0].regressor for block in builder.blocks[first:]):
            builder.sizes.append(small if regressor and regressor.column in form.minor else size)
    if form.holidays is not None and (terms := spec.calendar[0]):
        form.holidays.regression._with(terms)._declare(builder, "")
        groups = [form.holidays.regression.group(term) for term in terms]
        sizes = {name: builder.draw(name) for name in dict.fromkeys(name for name, _ in groups)}
        builder.sizes += [sizes[name] * share for name, share in groups]
    for block, size in enumerate(builder.sizes, first):
        builder.blocks[block] = replace(builder.blocks[block], start=[GIVEN])
        builder.begin(block, [size])


def _not_read(rows: Rows) -> Floats:
    raise AssertionError("the steps of breaks are made with the sample")


def standardised(form: Form, scaling: Scaling, design: Floats) -> Floats:
    """Return the regressors that have coefficients; they may be anything where y is missing."""
    count = len(auto_structure(form).roots.coefficients)
    blocks = slice(len(scaling.block_unit) - count, None)
    X = (design[:, design.shape[1] - count :] - scaling.block_centre[blocks]) / scaling.block_unit[
        blocks
    ]
    return np.where(np.isnan(X), 0.0, X)
