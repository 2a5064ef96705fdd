"""`dependence="neighbours"`: models of the days, tied by a surprise that carries over.

A *day* is a position in a *cycle*, such as a month, and has one value in each cycle.

    y[day] = the day's own model + spread[day] * u[day]
    u[day] = rho * u[day before] + noise

The *carry-over* u is a stationary autoregression that runs on from one cycle into the next. With no
variance in u, this is the independent model.

Each day is first fitted alone. That gives its *spread*, the least standard error of its one-step
predictions, and the proportions of its variances, which it keeps. So the joint search has four
parameters, however many days there are: a factor for the variances of all irregulars, a factor for
all other variances, the variance of u, and rho. A parameter as a search sees it is an *input*.

A time step of the joint model is a cycle, and its state holds the u of each day i = 0, 1, ...:

    u[i] = rho^(i + 1) * (the last u of the cycle before) + eta[i]
    cov(eta[i], eta[j]) = var(u) * (rho^|i - j| - rho^(i + j + 2))
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sktime_uc.components.base._builder import (
    Block,
    ModelBuilder,
    Schema,
    Submatrix,
    View,
    kind_of,
)
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import STATIONARY
from sktime_uc.estimation._estimate import UNFINISHED, likelihood_problem, scaled_plan
from sktime_uc.estimation._search import maximise_each
from sktime_uc.forecasting.multivariate._starts import standardised_inputs
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.model._structure import Structure

# All these constants are chosen by judgement.
# How the optimiser treats the four parameters; `trials` are their start values.
# The search begins with about half of each day's noise moved from its irregular to u.
_IRREGULAR_SEARCH = Search(trials=(0.5,), resolution=0.3, curvature=30.0)
_SIGNAL_SEARCH = Search(trials=(1.0,), resolution=0.3, curvature=30.0)
_CARRYOVER_SEARCH = Search(trials=(0.4,), resolution=0.3, curvature=30.0)
# The start of rho comes from the data, in `estimate_neighbours`.
_RHO_SEARCH = Search(trials=(0.0,), resolution=1.0, curvature=150.0)
# The largest size of rho at the start.
_LARGEST_START_RHO = 0.7
# The largest size of its estimate, which keeps u stationary.
_LARGEST_RHO = 0.99
# The most evaluations of the likelihood.
_MOST_EVALUATIONS = 60
# The search stops with this much log-likelihood to gain: within 1/200 of a standard error.
_TOLERANCE = 1e-5


class DayEstimate(NamedTuple):
    """What a day brings from its own fit, for the standardised data. The field names are saved."""

    inputs: Mapping[str, float]  # its parameters, as its search saw them
    spread: float  # the least standard error of its one-step predictions

    @classmethod
    def of(cls, model: FittedModel) -> "DayEstimate":
        """Return the estimates of a day that was fitted alone."""
        least_variance = model.predictions().variance.min()
        spread = float(math.sqrt(least_variance) / model.scaling.unit[0])
        return cls(standardised_inputs(model), spread)


@dataclass
class _NeighbourBuilder(ModelBuilder):
    """Gives each day's parameters their values from its own fit, the variances times a factor."""

    irregular_factor: Scalar = 1.0
    signal_factor: Scalar = 1.0  # of all variances but the irregular's
    # The parameters and the label of the day whose components are being added.
    day_inputs: Mapping[str, float] = field(default_factory=dict)
    day_label: str = ""

    def add_factor(self, name: str, search: Search) -> Scalar:
        """Add a parameter that multiplies variances, and so is searched as one."""
        units_of_variance = Units(series=(0, 0))  # the unit of series 0, squared
        return super().add_input(name, (0.0, math.inf), search, units_of_variance)

    def add_rho(self) -> Scalar:
        """Add and report the correlation between the carry-overs of successive days."""
        rho = super().add_input("correlation", (-_LARGEST_RHO, _LARGEST_RHO), _RHO_SEARCH)
        return super().report("carryover.correlation", rho)

    def add_input(
        self, name: str, limits: tuple[float, float], search: Search, units: Units | None = None
    ) -> Scalar:
        """Answer a component's request for a parameter without adding one to the search."""
        value = self.day_inputs[name]
        if units is None or not units.series:  # such as a damping
            return value
        factor = self.irregular_factor if kind_of(name) == "irregular" else self.signal_factor
        is_variance = len(units.series) == 2  # or else it scales as a standard deviation
        return value * (factor if is_variance else factor**0.5)

    def report(self, name: str, value: Scalar, units: Units | None = None) -> Scalar:
        """Report a parameter with the day in its name, as in "level.variance[3]"."""
        return super().report(f"{name}[{self.day_label}]", value, units)


def neighbour_structure(
    equations: Sequence[ResolvedComponents],
    schema: Schema,
    labels: Sequence[str],
    estimates: Sequence[DayEstimate],
) -> Structure:
    """Return the joint model of successive days, given each one's components, label and fit."""
    builder = _NeighbourBuilder(schema)
    builder.irregular_factor = builder.add_factor("irregular", _IRREGULAR_SEARCH)
    builder.signal_factor = builder.add_factor("signal", _SIGNAL_SEARCH)
    variance = builder.add_factor("carryover", _CARRYOVER_SEARCH)
    rho = builder.add_rho()

    carryover_blocks = []
    for i, components in enumerate(equations):
        builder.series = i
        builder.day_inputs = estimates[i].inputs
        builder.day_label = labels[i]
        for component, suffix in components:
            component._declare(builder, suffix)
        spread = estimates[i].spread
        # One state, u, that adds `spread * u` to y. `_declare_autoregression` gives its transition.
        view = View("carryover", weights=[spread])
        block = Block("carryover", transition=[[0.0]], start=[STATIONARY], views=[view])
        carryover_blocks.append(builder.block(block))
        builder.report("carryover.variance", variance * spread**2, Units((i, i)))
    _declare_autoregression(builder, carryover_blocks, variance, rho)
    return Structure(builder)


def estimate_neighbours(
    structure: Structure, scaling: Scaling, sample: Sample, separate: Sequence[FittedModel]
) -> Estimate:
    """Search once, from the correlation between the errors of the days' `separate` fits.

    From a rho of the wrong sign, the search would end with no carry-over at all.
    """
    # Half of the noise starts as carry-over, so rho is twice the correlation of the whole.
    rho = 2 * _error_autocorrelation(sample, separate)
    problem = likelihood_problem(structure, scaling, sample)
    plan = scaled_plan(structure, scaling, problem)
    starts = np.array(plan.trials[:1])  # a single start, shaped (1, parameters)
    starts[0, -1] = np.clip(rho, -_LARGEST_START_RHO, _LARGEST_START_RHO)  # the last parameter
    optima = maximise_each(problem, plan.space, starts, _MOST_EVALUATIONS, _TOLERANCE)
    return Estimate(
        values=optima.values[0],
        scale=float(optima.scale[0]),
        converged=bool(optima.expected_gain[0] < UNFINISHED),
        iterations=int(optima.steps[0]),
    )


def _declare_autoregression(
    builder: ModelBuilder, blocks: Sequence[int], variance: Scalar, rho: Scalar
) -> None:
    """Give the blocks that hold each day's u the transition and disturbances of the header."""
    rho_powers: list[Scalar] = [1.0]
    for _ in range(2 * len(blocks)):
        rho_powers.append(rho_powers[-1] * rho)
    days = range(len(blocks))
    on_last_day = [[rho_powers[i + 1]] for i in days]
    builder.links.append(Submatrix(rows=tuple(blocks), columns=(blocks[-1],), matrix=on_last_day))
    unexplained = [[rho_powers[abs(i - j)] - rho_powers[i + j + 2] for j in days] for i in days]
    builder.disturb("carryover", variance, blocks, unexplained)


def _error_autocorrelation(sample: Sample, separate: Sequence[FittedModel]) -> float:
    """Return the correlation between the standardised one-step errors of successive days."""
    predictions = [model.predictions() for model in separate]
    means = np.hstack([prediction.mean for prediction in predictions])
    variances = np.hstack([prediction.variance for prediction in predictions])
    errors = ((sample.y - means) / np.sqrt(variances)).ravel()  # in the order of time
    return float(np.nansum(errors[1:] * errors[:-1]) / np.nansum(errors**2))
