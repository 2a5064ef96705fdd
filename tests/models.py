"""One list of models feeds every test against the oracle; a new component adds a line.

A model is a function of `s`, which supplies each parameter by its name in `params_`.
It returns the forecaster's arguments, and a function that builds the oracle's parts
and noise from the same parameters.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sktime_uc import components as c
from tests import oracle as o

N, AHEAD = 56, 6
T = np.arange(N + AHEAD)
_random = np.random.default_rng(0)
X = pd.DataFrame({"a": 3 + _random.normal(size=len(T)), "b": 1.0 * (T >= 40), "c": np.cos(T / 3)})
Y = pd.Series(5 + 0.1 * T + np.cumsum(_random.normal(size=len(T))) + 2 * np.sin(T * np.pi / 2))[:N]
GAPS = [0, 1, 5, 6, 7, 23, 38, N - 1]

VALUES = {
    "irregular.variance": 0.7,
    "level.variance": 0.3,
    "slope.variance": 0.02,
    "slope.damping": 0.85,
    "seasonal.variance": 0.05,
    "seasonal.variance_1": 0.04,
    "seasonal.variance_3": 0.01,
    "seasonal_4.variance": 0.03,
    "seasonal_12.variance": 0.02,
    "cycle.period": 11.5,
    "cycle.damping": 0.8,
    "cycle.variance": 0.2,
    "cycle_1.period": 5.0,
    "cycle_2.period": 17.0,
    "arma.ar_1": 0.6,
    "arma.ar_2": -0.3,
    "arma.ar_3": 0.2,
    "arma.ma_1": 0.4,
    "arma.variance": 0.4,
    "irregular.variance_1": 0.2,
    "irregular.variance_2": 1.5,
    "irregular.variance_3": 0.6,
    "coefficient[c].variance": 0.05,
    "coefficient[c].damping": 0.7,
    "memory.damping": 0.6,
    "memory.variance": 0.4,
    "wave.period": 9.0,
    "wave.rate": 0.2,
    "wave.swing": 0.3,
    "wave.walk": 0.1,
}
H, LEVEL, SLOPE = "irregular.variance", "level.variance", "slope.variance"
SEASON, CYCLE = "seasonal.variance", ("cycle.period", "cycle.damping", "cycle.variance")
BETA = "coefficient[c].variance"
MEMORY = "memory.damping", "memory.variance"
WAVE = "wave.period", "wave.rate", "wave.swing", "wave.walk"


class Memory(c.Component):
    """An AR(1), as a user would write it."""

    def __init__(self, damping=None, variance=None):
        self.damping, self.variance = damping, variance
        super().__init__()

    def parameters(self):
        return {
            "damping": c.Parameter(self.damping, bounds=(0, 0.999), start=0.5),
            "variance": c.Parameter(self.variance, kind="variance"),
        }

    def state_space(self, p):
        return c.StateSpace([[p["damping"]]], [1.0], {"variance": [[1.0]]}, "stationary")


class Wave(c.Component):
    """A damped wave around a random walk: mixed starts, two variances, and arrays."""

    def __init__(self, period=None, rate=None, swing=None, walk=None):
        self.period, self.rate, self.swing, self.walk = period, rate, swing, walk
        super().__init__()

    def parameters(self):
        return {
            "swing": c.Parameter(self.swing, kind="variance"),
            "period": c.Parameter(self.period, kind="period"),
            "rate": c.Parameter(self.rate, bounds=(1e-3, np.inf)),
            "walk": c.Parameter(self.walk, kind="variance"),
        }

    def state_space(self, p):
        angle, damping = 2 * np.pi / p["period"], c.exp(-p["rate"])
        turn = c.cos(angle) * np.diag([0, 1, 1]) + c.sin(angle) * np.cross(np.eye(3), [-1, 0, 0])
        return c.StateSpace(
            transition=np.diag([1, 0, 0]) + damping * turn,
            loading=[1, 1, 0],
            disturbances={"walk": np.diag([1, 0, 0]), "swing": np.diag([0, 1, 1])},
            initial=["diffuse", "stationary", "stationary"],
        )


def _model(parts, columns=(), **slots):
    """`parts` and each slot are functions of s. The defaults are a level and noise."""
    slots = {
        "trend": lambda s: c.Trend("level", s(LEVEL)),
        "irregular": lambda s: c.Irregular(s(H)),
    } | slots

    def arguments(s):
        return {name: slot and slot(s) for name, slot in slots.items()}

    def dense(s):
        irregular = arguments(s)["irregular"]
        noise = irregular.variance if irregular else 0.0
        return o.Dense.of(parts(s), noise, N + AHEAD)

    return arguments, dense, X[list(columns)] if columns else None


def _level(s):
    return o.trend(s(LEVEL))


def _linear(s):
    return c.Trend("local_linear", s(LEVEL), s(SLOPE))


def _harmonics(s, harmonics, name=SEASON):
    return dict.fromkeys(harmonics, s(name))


MODELS = {
    "constant": _model(lambda s: [o.trend(0.0)], trend=lambda s: "constant"),
    "level": _model(lambda s: [_level(s)]),
    "random_walk": _model(lambda s: [_level(s)], irregular=None),
    "linear": _model(lambda s: [o.trend(0.0, 0.0)], trend=lambda s: "linear"),
    "drift": _model(lambda s: [o.trend(s(LEVEL), 0.0)], trend=lambda s: c.Trend("drift", s(LEVEL))),
    "smooth": _model(
        lambda s: [o.trend(0.0, s(SLOPE))],
        trend=lambda s: c.Trend("smooth", slope_variance=s(SLOPE)),
    ),
    "local_linear": _model(lambda s: [o.trend(s(LEVEL), s(SLOPE))], trend=_linear),
    "damped": _model(
        lambda s: [o.trend(s(LEVEL), s(SLOPE), damping=s("slope.damping"))],
        trend=lambda s: c.Trend("damped", s(LEVEL), s(SLOPE), s("slope.damping")),
    ),
    "trigonometric": _model(
        lambda s: [o.trend(s(LEVEL), s(SLOPE)), o.trigonometric(12, _harmonics(s, range(1, 7)))],
        trend=_linear,
        seasonal=lambda s: c.Seasonal(12, variance=s(SEASON)),
    ),
    "fractional": _model(
        lambda s: [_level(s), o.trigonometric(7.3, _harmonics(s, [1, 2]))],
        seasonal=lambda s: c.Seasonal(7.3, harmonics=2, variance=s(SEASON)),
    ),
    "per_harmonic": _model(
        lambda s: [_level(s), o.trigonometric(6, {j: s(f"{SEASON}_{j}") for j in (1, 3)})],
        seasonal=lambda s: c.Seasonal(
            6, harmonics=[1, 3], variance=[s(f"{SEASON}_{j}") for j in (1, 3)]
        ),
    ),
    "shared_frequencies": _model(
        lambda s: [
            _level(s),
            o.trigonometric(4, _harmonics(s, [1, 2], "seasonal_4.variance"), "seasonal_4"),
            o.trigonometric(12, _harmonics(s, [1, 2, 4], "seasonal_12.variance"), "seasonal_12"),
        ],
        seasonal=lambda s: [
            c.Seasonal(12, harmonics=4, variance=s("seasonal_12.variance")),
            c.Seasonal(4, variance=s("seasonal_4.variance")),
        ],
    ),
    "fixed_seasonal": _model(
        lambda s: [_level(s), o.trigonometric(5, {1: 0.0, 2: 0.0})],
        seasonal=lambda s: c.Seasonal(5, "fixed"),
    ),
    "dummy": _model(
        lambda s: [_level(s), o.dummy(7, s(SEASON))],
        seasonal=lambda s: c.Seasonal(7, "dummy", variance=s(SEASON)),
    ),
    "harrison_stevens": _model(
        lambda s: [_level(s), o.harrison_stevens(4, s(SEASON), len(T))],
        seasonal=lambda s: c.Seasonal(4, "harrison_stevens", variance=s(SEASON)),
    ),
    "cycle": _model(
        lambda s: [_level(s), o.cycle(*map(s, CYCLE))], cycle=lambda s: c.Cycle(*map(s, CYCLE))
    ),
    "cycle_alone": _model(
        lambda s: [o.cycle(*map(s, CYCLE))], trend=None, cycle=lambda s: c.Cycle(*map(s, CYCLE))
    ),
    "cycle_order_2": _model(
        lambda s: [_level(s), o.cycle(*map(s, CYCLE), order=2)],
        cycle=lambda s: c.Cycle(*map(s, CYCLE), order=2),
    ),
    "undamped_cycle": _model(
        lambda s: [_level(s), o.cycle(s("cycle.period"), 1, s("cycle.variance"))],
        cycle=lambda s: c.Cycle(s("cycle.period"), 1, s("cycle.variance")),
    ),
    "two_cycles": _model(
        lambda s: (
            [_level(s)]
            + [o.cycle(s(f"cycle_{k}.period"), 0.9, 0.1, name=f"cycle_{k}") for k in (1, 2)]
        ),
        cycle=lambda s: [c.Cycle(s(f"cycle_{k}.period"), 0.9, 0.1) for k in (1, 2)],
    ),
    "arma": _model(
        lambda s: [
            _level(s),
            o.arma([s(f"arma.ar_{k}") for k in (1, 2, 3)], [s("arma.ma_1")], s("arma.variance")),
        ],
        arma=lambda s: c.ARMA(
            3, 1, [s(f"arma.ar_{k}") for k in (1, 2, 3)], [s("arma.ma_1")], s("arma.variance")
        ),
    ),
    "own_memory": _model(
        lambda s: [_level(s), replace(o.arma([s(MEMORY[0])], [], s(MEMORY[1])), name="memory")],
        components=lambda s: {"memory": Memory(*map(s, MEMORY))},
    ),
    "own_wave": _model(
        lambda s: [
            replace(o.trend(s("wave.walk")), name="wave"),
            o.cycle(s("wave.period"), np.exp(-s("wave.rate")), s("wave.swing"), name="wave"),
        ],
        trend=None,
        components=lambda s: {"wave": Wave(*map(s, WAVE))},
    ),
    "periodic_irregular": _model(
        lambda s: [_level(s)],
        irregular=lambda s: c.Irregular([s(f"{H}_{k}") for k in (1, 2, 3)], period=3),
    ),
    "regression": _model(lambda s: [_level(s), o.effect(X.a), o.effect(X.b)], "ab"),
    "regression_alone": _model(lambda s: [o.effect(X.a)], "a", trend=None),
    "random_walk_coefficient": _model(
        lambda s: [_level(s), o.effect(X.c, part=o.trend(s(BETA)))],
        "c",
        regression=lambda s: c.Regression("c", "random_walk", variance=s(BETA)),
    ),
    "spline_coefficient": _model(
        lambda s: [_level(s), o.effect(X.c, part=o.trend(0.0, s(BETA)))],
        "c",
        regression=lambda s: c.Regression("c", "spline", variance=s(BETA)),
    ),
    "returning_coefficient": _model(
        lambda s: [
            _level(s),
            o.effect(X.c),
            o.effect(X.c, part=o.arma([s("coefficient[c].damping")], [], s(BETA))),
        ],
        "c",
        regression=lambda s: c.Regression(
            "c", "return_to_normality", variance=s(BETA), damping=s("coefficient[c].damping")
        ),
    ),
    "interventions": _model(
        lambda s: [
            o.trend(s(LEVEL), s(SLOPE)),
            o.effect(1.0 * (T == 12), "outliers"),
            o.effect(1.0 * (T >= 20), "level"),
            o.effect(np.maximum(T - 30.0, 0), "level"),
        ],
        trend=_linear,
        interventions=lambda s: [c.Outlier(12), c.LevelBreak(20), c.SlopeBreak(30)],
    ),
    "everything_without_noise": _model(
        lambda s: [
            o.trend(s(LEVEL), s(SLOPE), damping=s("slope.damping")),
            o.dummy(4, s(SEASON)),
            o.cycle(*map(s, CYCLE)),
            o.arma([s("arma.ar_1")], [], s("arma.variance")),
            o.effect(X.a),
            o.effect(X.b),
        ],
        "ab",
        trend=lambda s: c.Trend("damped", s(LEVEL), s(SLOPE), s("slope.damping")),
        seasonal=lambda s: c.Seasonal(4, "dummy", variance=s(SEASON)),
        cycle=lambda s: c.Cycle(*map(s, CYCLE)),
        arma=lambda s: c.ARMA(1, 0, [s("arma.ar_1")], None, s("arma.variance")),
        irregular=None,
    ),
}

# Dense algebra loses digits as the variance of the trend grows, so these are small.
for _order, _size in {2: 1e-2, 3: 1e-5, 4: 1e-8}.items():
    MODELS[f"trend_order_{_order}"] = _model(
        lambda s, k=_order, size=_size: [o.trend(*[0.0] * k, size * VALUES[SLOPE])],
        trend=lambda s, k=_order, size=_size: c.Trend(
            "smooth", slope_variance=size * VALUES[SLOPE], order=k
        ),
    )


def series(gaps):
    y = Y.copy()
    y[GAPS if gaps else []] = np.nan
    return y


def padded(y, upto=N):
    """Return the first `upto` values of y, then NaN to the end of the horizon."""
    return np.r_[y[:upto], np.full(N + AHEAD - upto, np.nan)]
