"""Estimates of the interaction model, and their standard errors.

    y = level + cycle + s(u) gamma + regression + irregular,   u = b (level - origin) + c cycle

gamma is the unscaled seasonal, and its scaling s(u) is exp(u) or 1 + u (`_form.py`). With
b = c = 0 this is the *linear* model, whose fit is where the search begins. A vector of *values*
holds the linear model's parameters, and then the *coefficients*, from which b and c follow. All
are for the standardised data. The *resolution* of a coefficient is a size at which it scales the
seasonal moderately.

What is maximised depends on the user's argument `start`, which chooses the origin.

centred  The origin is the mean level of the first rows, the *start-up* (`_start_up.py`). The search
         maximises the extended Kalman filter's log-likelihood plus `score_offset @ coefficients`.
         The offset gives the score a mean of zero under the linear model (`_adjustment.py`).
zero     The origin is zero, and so is the offset. The log-likelihood holds -1/2 times the *diffuse
         term*, the sum of log F_inf, which then depends on the coefficients. Shrinking the scaling
         of the first rows lowers that term, and so raises the likelihood, without limit. A search
         that gains much in that way is done again, with the term fixed at the linear model's.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.engine._system import SQUARES, Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.estimation._estimate import UNFINISHED, fit_model
from sktime_uc.estimation._optimiser import Optimum
from sktime_uc.estimation._search import SearchPlan
from sktime_uc.estimation._std_errors import Surface, standard_errors
from sktime_uc.forecasting.interaction._adjustment import adjustment
from sktime_uc.forecasting.interaction._filter import DIFFUSE_TERM
from sktime_uc.forecasting.interaction._form import InteractionForm
from sktime_uc.forecasting.interaction._objective import (
    EXACT_FIT_SQUARES,
    InteractionObjective,
    interaction_plan,
    loglik_of,
    share_factor,
)
from sktime_uc.forecasting.interaction._start_up import StartUp
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate
from sktime_uc.model._structure import Structure

# The numbers below are chosen by judgement.
# One search may evaluate the likelihood _BASE_BUDGET + _BUDGET_PER_VALUE * len(values) times.
_BASE_BUDGET = 150
_BUDGET_PER_VALUE = 30
# Other optima are looked for at this multiple of the coefficients' resolutions.
_FAR = 6.0
# A later search must gain this much log-likelihood to win, or rounding would choose between them.
_LEAST_IMPROVEMENT = 1e-5

# For start="zero":
# The most log-likelihood that the diffuse term may gain for each diffuse state.
_MOST_DIFFUSE_GAIN = math.log(2.0)
# That limit sets a floor under the diffuse term. A term this near to the floor has reached it.
_NEAR_FLOOR = 0.5
# At coefficients of zero, the log-likelihood must be the linear model's to within this.
_LOGLIK_ACCURACY = 1e-4
# The diffuse term is tested for a jump between coefficients of zero and of this many resolutions.
_JUMP_TEST_STEP = 1e-4
# A change by this much is a jump.
_LEAST_JUMP = 0.1

# The fields of `InteractionEstimate` that have other names in a saved file.
_SAVED_NAMES = {
    "is_on_default_bound": "runaway",
    "has_oversized_seasonal": "outgrown",
    "fewest_start_up_rows": "least_start",
}


class InteractionEstimate(NamedTuple):
    """The parameters of the standardised data, and what their estimation found."""

    additive: Estimate  # the parameters that the linear model has too
    coefficients: Floats
    variances: Floats  # of the coefficients; NaN where fixed, on a bound or undetermined
    gain: float  # in log-likelihood, over the linear fit; NaN if no coefficient is free
    is_on_default_bound: bool = False  # a coefficient ended on a bound that the user did not set
    diffuse_term: float = math.nan  # replaces the filter's term, unless it is NaN
    has_oversized_seasonal: bool = False  # the scaled seasonal varies more than the data
    # The least length of the start-up. It depends on the length of the sample, so it is kept for
    # later samples to get the start-up that the estimation had.
    fewest_start_up_rows: int = 0

    @property
    def values(self) -> Floats:
        """The additive parameters, and then the coefficients."""
        return np.concatenate([self.additive.values, self.coefficients])

    def record(self, structure: Structure) -> dict[str, Any]:
        """Return the estimate as plain data."""
        fields = self._asdict() | {"additive": self.additive.record(structure)}
        return {_SAVED_NAMES.get(name, name): value for name, value in fields.items()}

    @classmethod
    def from_record(cls, structure: Structure, record: Mapping[str, Any]) -> "InteractionEstimate":
        """Undo `record`."""
        field_names = {key: name for name, key in _SAVED_NAMES.items()}
        fields = {field_names.get(key, key): value for key, value in record.items()}
        fields["additive"] = Estimate.from_record(structure, record["additive"])
        return cls(**fields)


def estimate_interaction(
    linear: FittedModel, form: InteractionForm, start_up: StartUp
) -> InteractionEstimate:
    """Maximise the log-likelihood, with any offset, by a search from the linear fit."""
    # The linear fit keeps apart a factor common to all its variances, which is zero if the fit is
    # exact. It is multiplied in here, since this search does not concentrate it out.
    scale = linear.estimate.scale or 1.0
    degree = linear.structure.parameter_units.degree  # 2 for a variance, 0 for a pure number
    parameters = linear.estimate.values * scale ** (degree / 2)
    n_parameters = len(parameters)
    plan = interaction_plan(linear, form, start_up, parameters)
    space = plan.space
    score_offset = adjustment(linear, form, start_up)
    objective = InteractionObjective(linear, form, start_up, space, score_offset)
    initial = np.r_[parameters, np.zeros(len(form.coefficients))].clip(space.lower, space.upper)

    variances: Floats = np.full(len(form.coefficients), np.nan)
    was_exact = linear.estimate.scale == 0
    # A tally holds the filter's sums. The sum of v^2 / F tells if the fit is exact here too.
    if was_exact and objective.tallies(initial[None])[0, SQUARES] < EXACT_FIT_SQUARES:
        return InteractionEstimate(linear.estimate, initial[n_parameters:], variances, gain=0.0)

    diffuse_term = math.nan
    if form.is_centred:
        best = _best_of_several_searches(objective, plan, initial)
    else:
        best, diffuse_term = _search_with_zero_origin(objective, plan, initial, parameters)
    if best.loglik == -np.inf:
        raise FitError(
            "The scaling overflows at these coefficients. Fix or bound them nearer zero: "
            "they are per unit of the data, after any Box-Cox transform."
        )

    additive = Estimate(
        values=best.values[:n_parameters],
        scale=1.0,
        converged=bool(best.expected_gain < UNFINISHED),
        iterations=best.steps,
    )
    gain = math.nan
    if form.n_free:
        # The Jacobian takes the log-likelihood of the standardised data to that of the data.
        gain = (
            float(best.loglik)
            + linear.log_jacobian_of_units
            - _best_linear_loglik(linear, additive)
        )
        loglik = _with_diffuse_term(objective, diffuse_term).loglik
        errors = standard_errors(loglik, best.values, space.lower, space.upper)
        variances = errors[n_parameters:] ** 2
    return InteractionEstimate(
        additive=additive,
        coefficients=best.values[n_parameters:],
        variances=variances,
        gain=gain,
        is_on_default_bound=_is_on_default_bound(objective, best.values),
        diffuse_term=diffuse_term,
    )


def likelihood_surface(
    linear: FittedModel, form: InteractionForm, estimate: InteractionEstimate, score_offset: Floats
) -> Surface | None:
    """Return the log-likelihood around an estimate; None after an exact fit.

    It includes the term `score_offset @ coefficients`; see `_adjustment.py`.
    """
    if estimate.additive.scale == 0:
        return None
    values = estimate.values
    start_up = StartUp.of(linear, form, estimate.fewest_start_up_rows)
    space = interaction_plan(linear, form, start_up, estimate.additive.values).space
    objective = InteractionObjective(linear, form, start_up, space, score_offset)
    objective = _with_diffuse_term(objective, estimate.diffuse_term)
    # The default bounds move with the data, so an update can leave the estimate outside them.
    widened = space._replace(
        lower=np.minimum(space.lower, values), upper=np.maximum(space.upper, values)
    )
    return Surface(objective.loglik, widened, values)


def parameter_errors(
    linear: FittedModel, form: InteractionForm, estimate: InteractionEstimate, score_offset: Floats
) -> Floats:
    """Return the standard errors of the reported parameters that the linear model has too.

    They are in the reported units. The arguments are those of `likelihood_surface`.
    """
    structure = linear.structure
    n_parameters = len(structure.parameters)
    start_up = StartUp.of(linear, form, estimate.fewest_start_up_rows)
    surface = likelihood_surface(linear, form, estimate, score_offset)
    if surface is None:
        return np.full(len(structure.report_names), np.nan)

    def reported(values: Floats) -> Floats:
        """Return the reported parameters, which are among the formulas on the model's tape."""
        return run_tape(structure.system_map.tape, values[:n_parameters])[structure.report_nodes]

    # A coefficient with no standard error is held still, and the others may move freely.
    room = np.where(np.isnan(estimate.variances), 0.0, np.inf)
    lower = np.r_[surface.space.lower[:n_parameters], estimate.coefficients - room]
    upper = np.r_[surface.space.upper[:n_parameters], estimate.coefficients + room]
    errors = standard_errors(surface.loglik, surface.values, lower, upper, reported)
    to_data_units = linear.scaling.factors(structure.report_units)
    # The multiplicative form reports some variances relative to the squared level.
    to_relative = [share_factor(form, start_up, name) for name in structure.report_names]
    return errors * to_data_units * to_relative


def _best_of_several_searches(
    objective: InteractionObjective, plan: SearchPlan, initial: Floats
) -> Optimum:
    """Search from the values `initial`, and up to twice more. Return the highest optimum.

    The linear fit explains a changing seasonal by its disturbances, so a search from there can
    end at a local optimum. The plan's *trials* are other guesses at the linear model's parameters.
    For the second search, each is paired with the coefficients that the first has found, and for
    the third with several distant ones. Each of these searches begins at its most likely pair.
    """
    space = objective.space
    budget = _BASE_BUDGET + _BUDGET_PER_VALUE * len(initial)
    best = objective.maximise(objective.rescaled(initial[None])[0], budget)

    first_values = best.values
    first_coefficients = first_values[objective.n_parameters :]
    coefficients_by_search = [[first_coefficients]]
    if objective.form.n_free:
        far = _FAR * space.resolution[objective.n_parameters :]
        coefficients_by_search.append([-far, far, 2 * first_coefficients])

    periods = list(plan.periods)  # the positions of the cycles' periods, which stay as found
    for guesses in coefficients_by_search:
        pairs = np.array([np.r_[trial, guess] for trial in plan.trials for guess in guesses])
        pairs[:, periods] = first_values[periods]
        pairs = objective.rescaled(pairs.clip(space.lower, space.upper))
        end = objective.maximise(pairs[objective.logliks(pairs).argmax()], budget)
        if end.loglik > best.loglik + _LEAST_IMPROVEMENT:
            best = end
    return best


def _search_with_zero_origin(
    objective: InteractionObjective, plan: SearchPlan, initial: Floats, linear_parameters: Floats
) -> tuple[Optimum, float]:
    """Search with a floor under the diffuse term, and again if the optimum lies on that floor.

    The second search has the term fixed at the linear model's. Return the optimum, and that fixed
    term, or NaN if the first search stands.
    """
    linear_term = _linear_diffuse_term(objective, linear_parameters)
    n_diffuse = objective.linear.structure.n_diffuse
    floor = linear_term - 2 * _MOST_DIFFUSE_GAIN * n_diffuse  # the term enters times -1/2
    floored = objective.with_diffuse_bounds(lower=floor, upper=math.inf)
    best = _best_of_several_searches(floored, plan, initial)

    term_at_best = objective.tallies(best.values[None])[0, DIFFUSE_TERM]
    if term_at_best < floor + _NEAR_FLOOR:
        objective = _with_diffuse_term(objective, linear_term)
        return _best_of_several_searches(objective, plan, initial), linear_term
    return best, math.nan


def _linear_diffuse_term(objective: InteractionObjective, linear_parameters: Floats) -> float:
    """Return the diffuse term at coefficients of zero.

    Refuse a likelihood that differs from the linear model's there, or that jumps next to zero.
    """
    linear = objective.linear
    resolution = objective.space.resolution[objective.n_parameters :]
    can_be_nonzero = objective.form.bounds.any(axis=1)  # bounds of (0, 0) fix it at zero
    small = np.where(can_be_nonzero, _JUMP_TEST_STEP * resolution, 0.0)
    zero = np.zeros_like(small)
    values = np.array([np.r_[linear_parameters, zero], np.r_[linear_parameters, small]])
    at_zero, near_zero = objective.tallies(values)

    loglik = loglik_of(at_zero) + linear.log_jacobian_of_units
    if linear.estimate.scale and not abs(loglik - linear.loglik) < _LOGLIK_ACCURACY:
        raise FitError(
            "From start='zero' the diffuse recursions lose their accuracy on this model, "
            "as they do with the harmonics of a long period. Use start='centred'."
        )
    if not abs(near_zero[DIFFUSE_TERM] - at_zero[DIFFUSE_TERM]) < _LEAST_JUMP:
        raise FitError(
            "From start='zero' the likelihood jumps at a coefficient of zero, because the first "
            "rows have gaps or a regressor that does not vary in them. Use start='centred'."
        )
    return float(at_zero[DIFFUSE_TERM])


def _with_diffuse_term(objective: InteractionObjective, term: float) -> InteractionObjective:
    """Return the objective with its diffuse term fixed at `term`, unless that is NaN."""
    return objective if math.isnan(term) else objective.with_diffuse_bounds(lower=term, upper=term)


def _best_linear_loglik(linear: FittedModel, additive: Estimate) -> float:
    """Return the linear model's maximum, after one more search from the parameters `additive`.

    That search may find a higher optimum than the linear fit did, and the likelihood-ratio test
    must not credit the difference to the interaction.
    """
    initial = replace(linear, estimate=additive).inputs  # by name, and in the data's units
    refitted = fit_model(linear.structure, linear.sample, start=initial)
    return max(linear.loglik, refitted.loglik)


def _is_on_default_bound(objective: InteractionObjective, values: Floats) -> bool:
    """Tell whether a free coefficient lies on a bound that the user did not set."""
    space = objective.space
    coefficients = slice(objective.n_parameters, None)
    bounds = np.column_stack([space.lower, space.upper])[coefficients]
    is_on_bound = bounds == values[coefficients, None]
    is_fixed = is_on_bound.all(axis=1, keepdims=True)
    is_default = np.isinf(objective.form.bounds)  # infinite where the user has set none
    return bool((is_on_bound & is_default & ~is_fixed).any())
