"""The rule of disturbances that are now and then far larger than usual.

These are the outlier models of Proietti, section 11. The disturbance of the irregular, the level or
the slope has one of these distributions, each a mixture of *members*, normals of mean zero:

normal         one member
mixture        two: the usual variance, and with a small probability a large one
student_t      a few, from Gaussian quadrature (`_scales.py`); the variance is the squared scale
general_error  likewise; for the irregular only

At each step the filter has a *branch* for every choice of one member from each mixture. It merges
the branches into a few *hypotheses*, which say which disturbance was last large, and how long ago
(`_hypotheses.py`). Variances are those of the standardised data.

The bounds, thresholds and start values in this file are chosen by judgement.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktime_uc.analysis._report import Description
from sktime_uc.forecasting.branching._contract import (
    Branches,
    Rule,
    RuleParameter,
    SmoothedSystem,
    Values,
)
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.non_gaussian.heavy._hypotheses import lay_out_branches
from sktime_uc.forecasting.non_gaussian.heavy._scales import (
    ScaleMixture,
    general_error_mixture,
    student_mixture,
)
from sktime_uc.forecasting.non_gaussian.heavy._smoothing import smoothed_variances

# The bounds of the degrees of freedom. From 2 down, forecasts would have no variance; from
# 1000 up, the t is normal.
DEGREES_OF_FREEDOM_BOUNDS = (2.1, 1000.0)
# The bounds of the general error distribution's shape; 1 is Laplace's, and 2 is normal.
_SHAPE_BOUNDS = (0.5, 2.0)
# The bounds of the probability of a mixture's large variance.
_PROBABILITY_BOUNDS = (1e-4, 0.3)
# That probability moves on a log scale down to this size.
_PROBABILITY_RESOLUTION = 0.005

# The distributions that need quadrature, with their names in the summary.
_CONTINUOUS_TITLES = {"student_t": "Student's t", "general_error": "general error"}
# The members of each such distribution, by how many of them the model has. The number of branches
# is the product of their members.
_MEMBERS_BY_COUNT = {1: 10, 2: 6, 3: 4}

# A mixture shows no large shocks if its large variance is less than this multiple of the usual.
_LEAST_VARIANCE_RATIO = 2
# Nor does it if fewer large shocks than this are expected in the whole sample.
_FEWEST_LARGE_SHOCKS = 0.2


class _TailStart(NamedTuple):
    """Start values for one disturbance. Variances are multiples of the linear fit's."""

    normal_variance: float  # the usual variance of a normal irregular
    irregular_variance: float  # of any other irregular
    shock_variance: float  # of the level or the slope
    degrees_of_freedom: float
    shape: float
    large_variance: float
    probability: float


# A disturbance that is nearly normal.
_LIGHT_START = _TailStart(
    normal_variance=0.8,
    irregular_variance=0.8,
    shock_variance=0.8,
    degrees_of_freedom=12.0,
    shape=1.7,
    large_variance=4.0,
    probability=0.08,
)
# A disturbance that owes its variance to a few large shocks.
_HEAVY_START = _TailStart(
    normal_variance=1.0,
    irregular_variance=0.4,
    shock_variance=0.1,
    degrees_of_freedom=3.0,
    shape=1.0,
    large_variance=30.0,
    probability=0.03,
)
# For the starts, the linear fit's variance is raised to at least this share of a plausible one.
_LEAST_START_SHARE = 0.02


@dataclass(frozen=True)
class HeavyTails(Rule):
    """Disturbances that are independent over time, and scale mixtures of normals."""

    # By component: first the irregular, even if it is normal, and then those that are not.
    distributions: Mapping[str, str]

    @cached_property
    def sources(self) -> list[str]:
        """The names of the linear model's variances that the mixtures replace."""
        return [f"{name}.variance" for name in self.distributions]

    def parameters(self) -> list[RuleParameter]:
        parameters = []
        for name, distribution in self.distributions.items():
            source = f"{name}.variance"
            # Without a floor, the usual errors could shrink onto values that repeat.
            has_floor = name == "irregular"
            parameters.append(self.parameter_like(source, _variance_name(name), has_floor))
            if distribution == "student_t":
                degrees = RuleParameter(
                    _degrees_name(name), *DEGREES_OF_FREEDOM_BOUNDS, allowed=(1.0, math.inf)
                )
                parameters.append(degrees)
            elif distribution == "general_error":
                parameters.append(RuleParameter("shape", *_SHAPE_BOUNDS))
            elif distribution == "mixture":
                large = self.parameter_like(source, f"{name}.large_variance", has_floor=True)
                # Bounds that a user has put on the usual variance do not hold for the large one.
                large = large._replace(high=math.inf, allowed=(0.0, math.inf))
                probability = RuleParameter(
                    f"{name}.probability",
                    *_PROBABILITY_BOUNDS,
                    resolution=_PROBABILITY_RESOLUTION,
                    allowed=(0.0, 1.0),
                )
                parameters += [large, probability]
        return parameters

    def starts(self) -> Iterator[Values]:
        """Yield every combination of light and heavy tails for the disturbances."""
        n_disturbances = len(self.distributions)
        for tails in itertools.product((_LIGHT_START, _HEAVY_START), repeat=n_disturbances):
            start: dict[str, float] = {}
            for name, tail in zip(self.distributions, tails, strict=True):
                start |= self._start_of(name, tail)
            yield start

    def mixtures(self, values: Values) -> dict[str, ScaleMixture]:
        """Return the mixture of each component's disturbance, at the rule's parameters."""
        return {name: self._mixture_of(name, values) for name in self.distributions}

    def branches(self, values: Values) -> Branches:
        """Return each branch's variances and probability, and the hypothesis that it joins."""
        mixtures = list(self.mixtures(values).values())
        sizes = tuple(len(mixture.weights) for mixture in mixtures)
        members, successors = lay_out_branches(tuple(self.distributions), sizes)
        chosen = list(zip(mixtures, members, strict=True))
        variances = np.column_stack([mixture.variances[member] for mixture, member in chosen])
        weights = np.column_stack([mixture.weights[member] for mixture, member in chosen])
        # The typical variances serve where a linear model must stand in for this one. The mean of
        # a mixture's variances may be huge, so its standard deviations are averaged.
        typical = [float(mixture.weights @ mixture.variances**0.5) ** 2 for mixture in mixtures]
        n_hypotheses = len(successors)
        return Branches(
            variances=variances,
            typical=dict(zip(self.sources, typical, strict=True)),
            initial_weights=np.eye(n_hypotheses)[0],  # no recent shock was large
            probabilities=np.tile(weights.prod(axis=1), (n_hypotheses, 1)),
            successors=successors,
        )

    def smoothed_system(self, model: BranchingModel) -> SmoothedSystem:
        """Return each shock's variance given all the data, for smoothing the components."""
        return SmoothedSystem(smoothed_variances(model, self.mixtures(model.rule_values)))

    def caveats(self, model: BranchingModel) -> Iterator[str]:
        for name, mixture in self.mixtures(model.rule_values).items():
            if self.distributions[name] != "mixture":
                continue
            usual, large = mixture.variances
            expected_shocks = mixture.weights[-1] * self.n_rows
            if large < _LEAST_VARIANCE_RATIO * usual or expected_shocks < _FEWEST_LARGE_SHOCKS:
                yield (
                    f"The {name} shows no large shocks, so the data cannot determine "
                    f"{name}.large_variance and {name}.probability. Leave it normal."
                )

    def description(self, model: BranchingModel) -> Description:
        listed = "; ".join(
            f"{name}: {_CONTINUOUS_TITLES.get(distribution, distribution)}"
            for name, distribution in self.distributions.items()
        )
        return Description(lines={"Distributions": listed}, sections={})

    @cached_property
    def _n_members(self) -> int:
        """The number of normals for each Student's t or general error distribution."""
        continuous = [kind for kind in self.distributions.values() if kind in _CONTINUOUS_TITLES]
        return _MEMBERS_BY_COUNT[len(continuous)]

    def _mixture_of(self, name: str, values: Values) -> ScaleMixture:
        distribution = self.distributions[name]
        variance = values[_variance_name(name)]
        if distribution == "student_t":
            return student_mixture(values[_degrees_name(name)], self._n_members).times(variance)
        if distribution == "general_error":
            return general_error_mixture(values["shape"], self._n_members).times(variance)
        if distribution == "mixture":
            probability = values[f"{name}.probability"]
            return ScaleMixture(
                variances=np.array([variance, values[f"{name}.large_variance"]]),
                weights=np.array([1 - probability, probability]),
            )
        return ScaleMixture(variances=np.array([variance]), weights=np.ones(1))

    def _start_of(self, name: str, tail: _TailStart) -> dict[str, float]:
        """Return start values for one disturbance, of which the search takes those it needs."""
        source = f"{name}.variance"
        least = _LEAST_START_SHARE * self.plausible_variance(source)
        linear_variance = max(self.linear_start.params[source], least)
        if self.distributions[name] == "normal":
            multiple = tail.normal_variance
        elif name == "irregular":
            multiple = tail.irregular_variance
        else:
            multiple = tail.shock_variance
        start = {
            _variance_name(name): linear_variance * multiple,
            _degrees_name(name): tail.degrees_of_freedom,
            f"{name}.large_variance": linear_variance * tail.large_variance,
            f"{name}.probability": tail.probability,
        }
        if name == "irregular":
            start["shape"] = tail.shape
        return start


def _variance_name(component: str) -> str:
    """Name a usual variance; the irregular's is named like the forecaster's argument."""
    return "dispersion" if component == "irregular" else f"{component}.variance"


def _degrees_name(component: str) -> str:
    """Name the degrees of freedom; the irregular's are named like the forecaster's argument."""
    return "degrees_of_freedom" if component == "irregular" else f"{component}.degrees_of_freedom"
