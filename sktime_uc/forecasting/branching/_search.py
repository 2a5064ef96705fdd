"""Maximum likelihood for a changing model, by differences of its terms."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc._errors import FitError
from sktime_uc.components.base._parameter import bounds
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._maximise import Space, choose, coordinates
from sktime_uc.estimation._estimate import UNFINISHED
from sktime_uc.estimation._multistart import GiveUp, multistart
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._std_errors import standard_errors
from sktime_uc.forecasting.branching._contract import Rule, Unknown, Values
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.branching._passes import plain_terms
from sktime_uc.forecasting.branching._varying import loglik_so_far
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Sample
from sktime_uc.model._state import pass_over

_SEARCHES, _BUDGET, _TOLERANCE = 3, 25, 1e-7  # the budget is for each parameter
_STEP = 1e-6
_CAUTION = 0.3  # the least curvature, which keeps steps short where the likelihood is flat
_SAME_OPTIMUM = 4.0  # a squared distance in standard errors
# How well the exact diffuse step should agree with the augmented filter, for each row: so that
# differences of the likelihood are free of noise, and at the least.
_AGREEMENT, _ROUGH = 1e-12, 1e-6


class Convergence(NamedTuple):
    """How the search ended."""

    converged: bool
    iterations: int


class BranchingObjective:
    """The likelihood over the inputs of the structure and the unknowns of the rule."""

    def __init__(
        self, rule: Rule, restrictions: Mapping[str, Any], sample: Sample, begin: int
    ) -> None:
        linear = [rule.like(p.name, p.name) for p in rule.structure.parameters]
        linear = [x._replace(low=0.0, high=0.0) if x.name in rule.taken else x for x in linear]
        self.unknowns = _restricted(rule.unknowns(), restrictions)
        _, low, high, origin, resolution, factors, _ = zip(*linear, *self.unknowns, strict=True)
        self.factors, count = np.array(factors), len(low)
        parts = origin, resolution, low, high, [_CAUTION] * count, [0] * count
        self.space = Space(*(np.array(part, float) for part in parts))
        self.free = np.flatnonzero(self.space.lower < self.space.upper)
        names = tuple(unknown.name for unknown in self.unknowns)
        self.model = BranchingModel(rule, names, self.space.lower, sample, begin)
        self.is_labelled = bool(restrictions)

    def at(self, values: Floats) -> BranchingModel:
        """Return the model at some values."""
        return replace(self.model, values=values)

    def terms(self, points: Floats) -> Floats:
        """Return the terms of the log-likelihood at each point; NaN where it has none."""
        if (fast := self.model.rule.logliks(self.model, points)) is not None:
            return fast
        terms = np.full((len(points), 1 + len(self.model.sample.y) - self.model.begin), np.nan)
        for own, values in zip(terms, points, strict=True):
            if self.model.rule.changes((model := self.at(values)).own) is not None:
                own[:] = model.terms()
        return terms

    def loglik(self, values: Floats) -> float:
        """Return the log-likelihood, up to a constant."""
        return _total(self.terms(values[None])[0])

    def report(self, values: Floats) -> dict[str, float]:
        """Return the parameters that users see, in the data's units."""
        model, count = self.at(values), len(self.unknowns)
        own = dict(zip(model.names, (values * self.factors)[-count:].tolist(), strict=True))
        shared = {k: v for k, v in model.typical.params.items() if k not in model.rule.taken}
        return shared | dict(model.rule.report(own))

    def std_errors(self, values: Floats) -> Floats:
        """Return those of `report`."""

        def report(values: Floats) -> Floats:
            return np.array(list(self.report(values).values()))

        return standard_errors(self.loglik, values, self.space.lower, self.space.upper, report)

    def highest_start(self, inputs: Values) -> float:
        """Return the log-likelihood at the best start. `inputs` are the linear fit's."""
        return max(map(_total, self.terms(self._starts(inputs))))

    def estimate(
        self, inputs: Values, earlier: Floats | None
    ) -> tuple[BranchingModel, Convergence]:
        """Search from the best starts. `inputs` are the linear fit's; `earlier` are all values."""
        rule = self.model.rule
        starts = self._starts(inputs)
        heights = np.array(list(map(_total, self.terms(starts))))
        if not np.isfinite(heights).any():
            raise FitError(
                "The model has no valid likelihood at these parameters. Add an irregular, or free "
                "a parameter that is fixed."
            )
        if not len(self.free) or rule.guide.is_exact:
            return self.at(starts[heights.argmax()]), Convergence(True, 0)
        chosen = list(choose(starts, heights, _SEARCHES))
        if earlier is not None:
            chosen = [earlier.clip(self.space.lower, self.space.upper), chosen[0]]
        ends = multistart(chosen, self._maximise, _leads_to)
        ends.sort(key=lambda end: -end.loglik)
        best = next((end for end in ends if not rule.has_collapsed(self.at(end.values))), ends[0])
        converged = best.expected_gain < UNFINISHED
        return self.at(self._ordered(best.values)), Convergence(converged, best.steps)

    def _ordered(self, values: Floats) -> Floats:
        if self.is_labelled:
            return values
        own = self.model.rule.ordered(self.at(values).own)
        return np.append(values[: -len(own)], [own[name] for name in self.model.names])

    def _starts(self, inputs: Values) -> Floats:
        rule = self.model.rule
        names = [p.name for p in rule.structure.parameters] + list(self.model.names)
        starts = ({**inputs, **start} for start in rule.starts())
        values = np.array([[start[name] for name in names] for start in starts])
        return values.clip(self.space.lower, self.space.upper)

    def _scores(self, x: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood, and the slope of each of its terms in each coordinate."""
        space, free = self.space, self.free
        points, rows = np.tile(values_at(space, x), (1 + len(free), 1)), 1 + np.arange(len(free))
        rise = _STEP * (space.resolution * np.cosh(x))[free]
        sign = np.where(points[0, free] + rise > space.upper[free], -1.0, 1.0)
        points[rows, free] += sign * rise
        terms = self.terms(points)
        scores = np.zeros((len(x), terms.shape[1]))
        scores[free] = (terms[1:] - terms[0]) * (sign / _STEP)[:, None]
        return _total(terms[0]), scores

    def _maximise(self, start: Floats, give_up: GiveUp) -> Optimum:
        x = coordinates(self.space, start)
        first = [self._scores(x)]
        # The outer product of the scores is the information (Berndt, Hall, Hall and Hausman).
        curvature = np.nan_to_num(first[0][1] @ first[0][1].T) + np.diag(self.space.curvature)

        def objective(x: Floats, best: float) -> tuple[float, Floats]:
            loglik, scores = first.pop() if first else self._scores(x)
            return loglik, scores.sum(axis=1)

        budget = _BUDGET * len(self.free)
        return run_bfgs(objective, self.space, x, curvature, budget, _TOLERANCE, give_up)


def first_safe_row(linear: FittedModel) -> int:
    """Return from which row on the exact diffuse step gives the augmented filter's likelihood."""
    structure, (y, design, _), begin = linear.structure, linear.sample, 0
    if len(structure.diffuse_blocks) <= 2:
        return 0
    whole, y = loglik_so_far(linear.state), linear.scaling.standardise(y)
    rough = []
    while begin < len(y):
        state = pass_over(system := linear.system(0, design), y[:begin], initial_state(system))
        rest = plain_terms(linear.system(begin, design[begin:]), state, y[begin:, 0])
        error = abs(loglik_so_far(state) + rest.sum() - whole) / len(y)
        if error < _AGREEMENT:
            return begin
        rough += [begin] * bool(error < _ROUGH)
        begin = max(math.ceil(1.2 * begin), len(structure.diffuse_blocks))
    if rough:
        return rough[0]
    raise FitError(
        "The series is too short for the harmonics of its longest period. Leave that period "
        "out of sp, or give more data."
    )


def _leads_to(x: Floats, optimum: Optimum) -> bool:
    """Tell whether coordinates are within a few standard errors of an optimum."""
    distance = x - optimum.x
    return bool(distance @ optimum.hessian @ distance < _SAME_OPTIMUM)


def _restricted(unknowns: list[Unknown], restrictions: Mapping[str, Any]) -> list[Unknown]:
    for name in restrictions:
        check_option("restricted parameter", name, [unknown.name for unknown in unknowns])
    result = []
    for x in unknowns:
        if restrictions.get(x.name) is not None:
            allowed = x.allowed or (x.low * x.factor, x.high * x.factor)
            low, high = bounds(x.name, restrictions[x.name], allowed)
            x = x._replace(low=low / x.factor, high=high / x.factor)
        result.append(x)
    return result


def _total(terms: Floats) -> float:
    total = float(terms.sum())
    return total if math.isfinite(total) else -math.inf
