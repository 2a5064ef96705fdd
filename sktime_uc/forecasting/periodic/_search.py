"""Independent models of the days, tied by a surprise that carries over from day to day.

    y[day] = the day's own model + spread[day] * u,   u = correlation * u[day before] + noise

The days keep the proportions of their own variances, so that four numbers are estimated
however many days there are. With no variance in u, this is the independent model.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sktime_uc.components.base._builder import (
    Block,
    Covariance,
    ModelBuilder,
    Schema,
    View,
    kind_of,
)
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import STATIONARY
from sktime_uc.estimation._estimate import UNFINISHED, likelihood_problem, scaled_plan
from sktime_uc.estimation._search import maximise_each
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

_LIMIT = 0.99
_BUDGET = 60
_TOLERANCE = 1e-5  # of the log-likelihood: within a two-hundredth of a standard error


class DayEstimate(NamedTuple):
    """What a day brings from its own fit, for the standardised data."""

    inputs: Mapping[str, float]
    spread: float  # the standard error of its best prediction

    @classmethod
    def of(cls, model: FittedModel) -> "DayEstimate":
        """Read it from the fit."""
        structure, found = model.structure, model.estimate
        values = found.values * found.scale ** (structure.parameter_units.degree / 2)
        inputs = {p.name: float(v) for p, v in zip(structure.parameters, values, strict=True)}
        variance = model.predictions().variance.min()
        return cls(inputs, float(math.sqrt(variance) / model.scaling.unit[0]))


@dataclass
class _Rescaled(ModelBuilder):
    """Gives each day's parameters their known values, the variances times a factor."""

    known: Mapping[str, float] = field(default_factory=dict)
    factors: dict[bool, Scalar] = field(default_factory=dict)  # by whether of the irregular
    label: str = ""

    def factor(self, name: str, start: float) -> Scalar:
        search = Search((start,), resolution=0.3, curvature=30.0)
        return super().unknown(name, (0.0, math.inf), search, Units((0, 0)))

    def unknown(
        self, name: str, limits: tuple[float, float], search: Search, units: Units | None = None
    ) -> Scalar:
        degree, factor = (
            len(units.series) if units else 0,
            self.factors[kind_of(name) == "irregular"],
        )
        return self.known[name] * (1.0 if not degree else factor if degree == 2 else factor**0.5)

    def report(self, name: str, value: Scalar, units: Units | None = None) -> Scalar:
        return super().report(f"{name}[{self.label}]", value, units)


def neighbour_structure(
    equations: Sequence[Sequence[tuple[Component, str]]],
    schema: Schema,
    labels: Sequence[str],
    estimates: Sequence[DayEstimate],
) -> Structure:
    """Return the model of successive days; the first follows the last of the row before."""
    builder = _Rescaled(schema)
    builder.factors = {True: builder.factor("irregular", 0.5), False: builder.factor("signal", 1.0)}
    size = builder.factor("carryover", 0.4)
    search = Search((0.0,), resolution=1.0, curvature=150.0)
    rho = ModelBuilder.unknown(builder, "correlation", (-_LIMIT, _LIMIT), search)
    ModelBuilder.report(builder, "carryover.correlation", rho)
    blocks = []
    for builder.series, components in enumerate(equations):
        (builder.known, spread), builder.label = estimates[builder.series], labels[builder.series]
        for component, suffix in components:
            component._declare(builder, suffix)
        view = View("carryover", [spread])
        blocks.append(builder.block(Block("carryover", [[0.0]], [STATIONARY], [view])))
        builder.report("carryover.variance", size * spread**2, Units((builder.series,) * 2))

    powers: list[Scalar] = [1.0]
    for _ in range(2 * len(blocks)):
        powers.append(powers[-1] * rho)
    days = range(len(blocks))
    builder.links.append(Covariance(tuple(blocks), (blocks[-1],), [[powers[i + 1]] for i in days]))
    # What the last day of the row before leaves unexplained.
    rest = [[powers[abs(i - j)] - powers[i + j + 2] for j in days] for i in days]
    builder.disturb("carryover", size, blocks, rest)
    return Structure(builder)


def estimate_neighbours(
    structure: Structure, scaling: Scaling, sample: Sample, separate: Sequence[FittedModel]
) -> Estimate:
    """Search once, from the correlation between the errors of the `separate` fits.

    From the wrong sign the search would end with no carry-over at all.
    """
    predictions = [model.predictions() for model in separate]
    errors = sample.y - np.hstack([p.mean for p in predictions])
    errors = (errors / np.sqrt(np.hstack([p.variance for p in predictions]))).ravel()
    observed = np.nansum(errors[1:] * errors[:-1]) / np.nansum(errors**2)
    problem = likelihood_problem(structure, scaling, sample)
    plan = scaled_plan(structure, scaling, problem)
    start = np.array(plan.trials[:1])
    start[0, -1] = np.clip(2 * observed, -0.7, 0.7)  # half of the noise starts as carry-over
    ends = maximise_each(problem, plan.space, start, _BUDGET, _TOLERANCE)
    converged = bool(ends.expected_gain[0] < UNFINISHED)
    return Estimate(ends.values[0], float(ends.scale[0]), converged, int(ends.steps[0]))
