"""Maximum likelihood for a branching model.

Such a model is a linear one whose system changes with time by a *rule*, such as a Markov chain of
regimes (`_contract.py`). The log-likelihood is a sum of *terms*, log p(y[t] | earlier rows). The
first rows, the *start-up*, share one term.

Forward differences of the terms give their *scores*. The sum of these is the gradient, and their
outer product is the first guess at the information (Berndt, Hall, Hall and Hausman). BFGS runs from
the most likely of the start values that the rule suggests.

A *point* holds the linear model's *inputs*, which are its parameters as a search moves them, and
then the rule's parameters. All are for the standardised data. The search moves the coordinates x,
where `value = origin + resolution * sinh(x)`.

The settings in this file are chosen by judgement.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc._errors import FitError
from sktime_uc.components.base._parameter import bounds
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._maximise import Space, choose, coordinates
from sktime_uc.estimation._estimate import UNFINISHED
from sktime_uc.estimation._multistart import GiveUp, multistart
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._std_errors import standard_errors
from sktime_uc.forecasting.branching._contract import Rule, RuleParameter, Values
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.model._sample import Sample

# The number of starts from which BFGS runs.
_SEARCHES = 3
# One search may evaluate the gradient this often for each free parameter.
_EVALUATIONS_PER_PARAMETER = 25
# A search has converged once it expects the log-likelihood to rise by less than this.
_TOLERANCE = 1e-7
# The step of the forward differences, in x.
_STEP = 1e-6
# Added to the first curvature in x, to keep steps short where the likelihood is flat.
_LEAST_CURVATURE = 0.3
# Within this squared distance of an optimum, in standard errors, a search would end there.
_SAME_OPTIMUM = 4.0


class Convergence(NamedTuple):
    """How the search ended. It is saved as a plain tuple, so the order of the fields is fixed."""

    converged: bool
    iterations: int  # zero if no search was needed


class BranchingObjective:
    """The likelihood over the inputs of the linear model and the parameters of the rule."""

    def __init__(
        self, rule: Rule, restrictions: Mapping[str, Any], sample: Sample, n_start_up: int
    ) -> None:
        rule_parameters = _restricted(rule.parameters(), restrictions)
        parameters = _linear_parameters(rule) + rule_parameters
        self.rule = rule
        self.space = _space_of(parameters)
        # A point times these factors is in the data's units.
        self.factors = np.array([parameter.factor for parameter in parameters])
        # The positions of the parameters that are not fixed.
        self.free = np.flatnonzero(self.space.lower < self.space.upper)
        self._has_restrictions = bool(restrictions)
        # `at` copies this model with other values. The lower bounds are only placeholders.
        rule_names = tuple(parameter.name for parameter in rule_parameters)
        self._template = BranchingModel(rule, rule_names, self.space.lower, sample, n_start_up)

    def at(self, point: Floats) -> BranchingModel:
        """Return the model at a point."""
        return replace(self._template, values=point)

    def terms(self, points: Floats) -> Floats:
        """Return the terms of the log-likelihood (points, terms); NaN at an impossible point."""
        template = self._template
        terms = self.rule.fast_loglik_terms(template, points)
        if terms is not None:
            return terms
        # The start-up has one term, however many rows it has.
        n_terms = 1 + len(template.sample.y) - template.n_start_up
        terms = np.full((len(points), n_terms), np.nan)
        for row, point in enumerate(points):
            model = self.at(point)
            if self.rule.branches(model.rule_values) is not None:
                terms[row] = model.loglik_terms()
        return terms

    def loglik(self, point: Floats) -> float:
        """Return the log-likelihood of the standardised data."""
        return _total(self.terms(point[None])[0])

    def report(self, point: Floats) -> dict[str, float]:
        """Return the parameters as `params_` shows them, in the data's units."""
        # The linear model's own come from `typical`, which has the rule's average system.
        linear = {
            name: value
            for name, value in self.at(point).typical.params.items()
            if name not in self.rule.replaced_inputs
        }
        in_data_units = self.at(point * self.factors).rule_values
        return linear | dict(self.rule.report(in_data_units))

    def std_errors(self, point: Floats) -> Floats:
        """Return the standard errors of the parameters in `report`, in their order."""

        def reported(point: Floats) -> Floats:
            return np.array(list(self.report(point).values()))

        return standard_errors(self.loglik, point, self.space.lower, self.space.upper, reported)

    def best_start_loglik(self, linear_inputs: Values) -> float:
        """Return the highest log-likelihood among the starts around the linear fit's inputs."""
        return float(self._logliks(self._starts(linear_inputs)).max())

    def estimate(
        self, linear_inputs: Values, previous: Floats | None
    ) -> tuple[BranchingModel, Convergence]:
        """Search from the best starts around the linear fit's inputs.

        In an update, `previous` is the point of the earlier fit. The search then runs from
        there and from the one best start.
        """
        starts = self._starts(linear_inputs)
        logliks = self._logliks(starts)
        if not np.isfinite(logliks).any():
            raise FitError(
                "The model has no valid likelihood at these parameters. Add an irregular, or free "
                "a parameter that is fixed."
            )
        if not len(self.free) or self.rule.linear_start.is_exact:
            return self.at(starts[logliks.argmax()]), Convergence(converged=True, iterations=0)
        chosen = list(choose(starts, logliks, _SEARCHES))
        if previous is not None:
            chosen = [previous.clip(self.space.lower, self.space.upper), chosen[0]]
        best = self._best_of(multistart(chosen, self._maximise, _leads_to))
        convergence = Convergence(converged=best.expected_gain < UNFINISHED, iterations=best.steps)
        return self.at(self._relabelled(best.values)), convergence

    def _starts(self, linear_inputs: Values) -> Floats:
        """Return the rule's starts as points, with the linear fit's inputs where it gives none."""
        names = [*self.rule.input_names, *self._template.rule_names]
        starts = ({**linear_inputs, **start} for start in self.rule.starts())
        points = np.array([[start[name] for name in names] for start in starts])
        return points.clip(self.space.lower, self.space.upper)

    def _logliks(self, points: Floats) -> Floats:
        return np.array([_total(terms) for terms in self.terms(points)])

    def _maximise(self, start: Floats, give_up: GiveUp) -> Optimum:
        """Run BFGS from a point. `give_up` stops it on its way to an optimum that is known."""
        start_x = coordinates(self.space, start)
        start_loglik, start_scores = self._loglik_and_scores(start_x)
        information = np.nan_to_num(start_scores @ start_scores.T)
        curvature = information + np.diag(self.space.curvature)
        is_first_call = True

        def loglik_and_gradient(x: Floats, best_loglik: float) -> tuple[float, Floats]:
            nonlocal is_first_call
            if is_first_call:  # BFGS begins at the start, which has just been evaluated
                is_first_call = False
                return start_loglik, start_scores.sum(axis=1)
            loglik, scores = self._loglik_and_scores(x)
            return loglik, scores.sum(axis=1)

        budget = _EVALUATIONS_PER_PARAMETER * len(self.free)
        return run_bfgs(
            loglik_and_gradient, self.space, start_x, curvature, budget, _TOLERANCE, give_up
        )

    def _loglik_and_scores(self, x: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood, and the derivatives of its terms, (coordinates, terms)."""
        space = self.space
        free = self.free
        point = values_at(space, x)
        steps = _STEP * (space.resolution * np.cosh(x))[free]  # in the values
        # At an upper bound the difference looks backwards.
        signs = np.where(point[free] + steps > space.upper[free], -1.0, 1.0)

        # The point itself, and then a neighbour for each free parameter.
        points = np.tile(point, (1 + len(free), 1))
        points[1 + np.arange(len(free)), free] += signs * steps
        terms = self.terms(points)
        scores = np.zeros((len(x), terms.shape[1]))
        scores[free] = (terms[1:] - terms[0]) * (signs / _STEP)[:, None]
        return _total(terms[0]), scores

    def _best_of(self, optima: Sequence[Optimum]) -> Optimum:
        """Return the most likely optimum that has not collapsed, or else the most likely.

        A collapsed one owes its likelihood to a close fit of a few observations.
        """
        ranked = sorted(optima, key=lambda optimum: -optimum.loglik)
        for optimum in ranked:
            if not self.rule.has_collapsed(self.at(optimum.values)):
                return optimum
        return ranked[0]

    def _relabelled(self, point: Floats) -> Floats:
        """Put any regimes in their standard order, unless restrictions refer to their labels."""
        if self._has_restrictions:
            return point
        model = self.at(point)
        values = self.rule.relabelled(model.rule_values)
        return np.append(model.inputs, [values[name] for name in model.rule_names])


def _linear_parameters(rule: Rule) -> list[RuleParameter]:
    """Return the linear model's inputs as parameters; those that the rule replaces are fixed."""
    parameters = []
    for name in rule.input_names:
        parameter = rule.parameter_like(input_name=name, name=name)
        if name in rule.replaced_inputs:
            parameter = parameter._replace(low=0.0, high=0.0)
        parameters.append(parameter)
    return parameters


def _restricted(
    parameters: Sequence[RuleParameter], restrictions: Mapping[str, Any]
) -> list[RuleParameter]:
    """Return the parameters with the bounds that a user has given, in the data's units."""
    for name in restrictions:
        check_option("restricted parameter", name, [parameter.name for parameter in parameters])
    restricted = []
    for parameter in parameters:
        setting = restrictions.get(parameter.name)
        if setting is not None:
            factor = parameter.factor
            allowed = parameter.allowed or (parameter.low * factor, parameter.high * factor)
            low, high = bounds(parameter.name, setting, allowed)
            parameter = parameter._replace(low=low / factor, high=high / factor)
        restricted.append(parameter)
    return restricted


def _space_of(parameters: Sequence[RuleParameter]) -> Space:
    return Space(
        origin=np.array([parameter.origin for parameter in parameters], float),
        resolution=np.array([parameter.resolution for parameter in parameters], float),
        lower=np.array([parameter.low for parameter in parameters], float),
        upper=np.array([parameter.high for parameter in parameters], float),
        curvature=np.full(len(parameters), _LEAST_CURVATURE),
        degree=np.zeros(len(parameters)),  # no common scale is concentrated out
    )


def _leads_to(x: Floats, optimum: Optimum) -> bool:
    """Tell whether coordinates are within a few standard errors of an optimum."""
    distance = x - optimum.x
    return bool(distance @ optimum.hessian @ distance < _SAME_OPTIMUM)


def _total(terms: Floats) -> float:
    """Return the log-likelihood that has these terms; minus infinity if it is not finite."""
    total = float(terms.sum())
    return total if math.isfinite(total) else -math.inf
