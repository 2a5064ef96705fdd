"""The likelihood of the interaction model, and the space in which it is maximised.

The seasonal is scaled by s(u), with u = b (level - origin) + c cycle; see `_form.py`. A vector
of *values* holds the parameters that the linear model has too, and then the form's
coefficients, from which b and c follow. All are for the standardised data.

A *tally* holds the sums of one pass of the extended Kalman filter, from which

    log L = -(COUNT log(2 pi) + LOG_DET + DIFFUSE_TERM + SQUARES) / 2.

LOG_DET is the sum of log F, the *diffuse term* sums log F_inf, and SQUARES sums v^2 / F. The
search maximises log L plus `adjustment @ coefficients`, with derivatives by finite differences. It
moves the *coordinates* x, where `value = origin + resolution * sinh(x)`; a `Space` holds those two
numbers and the bounds for each value.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._system import COUNT, LOG_DET, SQUARES, Floats
from sktime_uc.engine.optimise._maximise import Space, coordinates
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._search import SearchPlan, search_plan
from sktime_uc.forecasting.interaction._adjustment import u_derivatives
from sktime_uc.forecasting.interaction._filter import DIFFUSE_TERM
from sktime_uc.forecasting.interaction._form import InteractionForm
from sktime_uc.forecasting.interaction._passes import run_passes
from sktime_uc.forecasting.interaction._start_up import StartUp
from sktime_uc.model._fitted import FittedModel

# All these constants are chosen by judgement.
# A sum of squared standardised errors below this is an exact fit.
EXACT_FIT_SQUARES = 1e-12
# A search has converged when it expects to gain less log-likelihood than this.
_TOLERANCE = 1e-8
# The step in the search's coordinates for the gradient, by forward differences.
_GRADIENT_STEP = 1e-6
# The step in those coordinates for the curvature, by second differences.
_CURVATURE_STEP = 1e-3
# The resolution of a coefficient is the value at which the largest |u| in the sample is this.
_U_RESOLUTION = 0.3
# Where the user sets no bound, a coefficient stops at this |u|. A faint seasonal or an outlier
# would let it grow without limit.
_DEFAULT_U_BOUND = math.log(10.0)
# The least curvature that is assumed for a coefficient, in the search's coordinates.
_COEFFICIENT_CURVATURE = 2.0
# A multiplicative seasonal fits a season that is always zero with no error, so the likelihood
# has no maximum unless the irregular keeps this share of the linear fit's variances.
_LEAST_IRREGULAR = 1e-4


@dataclass(frozen=True)
class InteractionObjective:
    """The log-likelihood of the standardised data, as a function of the values."""

    linear: FittedModel  # the linear fit, which supplies the structure and the data
    form: InteractionForm
    start_up: StartUp  # the data, with the first rows split off; see `_start_up.py`
    space: Space
    adjustment: Floats  # is added for each unit of each coefficient; see `_adjustment.py`
    diffuse_bounds: tuple[float, float] = (-math.inf, math.inf)  # clip the diffuse term

    @property
    def n_parameters(self) -> int:
        """The number of values that come before the coefficients."""
        return len(self.linear.structure.parameters)

    def with_diffuse_bounds(self, lower: float, upper: float) -> "InteractionObjective":
        return replace(self, diffuse_bounds=(lower, upper))

    def tallies(self, values: Floats) -> Floats:
        """Return the filter's final tally for each row of `values`."""
        inputs = filter_inputs(self.linear, self.form, self.start_up, values)
        keep_predictions = np.False_
        return run_passes(self.start_up.problem, inputs, keep_predictions).tallies

    def logliks(self, values: Floats) -> Floats:
        """Return the adjusted log-likelihood for each row of `values`."""
        tallies = self.tallies(values)
        tallies[:, DIFFUSE_TERM] = tallies[:, DIFFUSE_TERM].clip(*self.diffuse_bounds)
        coefficients = values[:, self.n_parameters :]
        return loglik_of(tallies) + coefficients @ self.adjustment

    def loglik(self, values: Floats) -> float:
        """Return the adjusted log-likelihood at one vector of values."""
        return float(self.logliks(values[None])[0])

    def rescaled(self, values: Floats) -> Floats:
        """Return each row of `values` with the best common factor of its variances."""
        structure = self.linear.structure
        if not structure.is_scalable:  # such a factor could break a bound
            return values
        tallies = self.tallies(values)
        scale = tallies[:, SQUARES] / (tallies[:, COUNT] - structure.n_diffuse)
        is_valid = np.isfinite(tallies[:, LOG_DET]) & (scale > 0)
        scale = np.where(is_valid, scale, 1.0)
        # The degree is 2 for a variance, and 0 for a pure number.
        return values * scale[:, None] ** (self.space.degree / 2)

    def maximise(self, start: Floats, budget: int) -> Optimum:
        """Run BFGS from the values `start`, for at most `budget` evaluations."""
        space = self.space
        is_free = space.lower < space.upper
        start = start.clip(space.lower, space.upper)

        def loglik_and_gradient(x: Floats, best: float) -> tuple[float, Floats]:
            values = values_at(space, x)
            loglik = self.loglik(values)
            gradient = np.zeros(len(x))
            if loglik > best and is_free.any():  # otherwise BFGS needs no gradient
                moves, steps = self._moves(values, _GRADIENT_STEP)
                gradient[is_free] = (self.logliks(values + moves) - loglik) / steps
            return loglik, gradient

        curvature = self._curvature(start)
        x = coordinates(space, start)
        optimum = run_bfgs(loglik_and_gradient, space, x, curvature, budget, _TOLERANCE)
        return optimum if is_free.any() else optimum._replace(steps=0)

    def _curvature(self, values: Floats) -> Floats:
        """Return the diagonal of minus the Hessian in the coordinates, at least the space's guess.

        It is measured because the information on b varies by orders of magnitude between series.
        """
        is_free = self.space.lower < self.space.upper
        moves, _ = self._moves(values, _CURVATURE_STEP)
        logliks = self.logliks(np.vstack([values, values + moves, values + 2 * moves]))
        one_step, two_steps = logliks[1:].reshape(2, -1)
        with np.errstate(invalid="ignore"):
            measured = (2 * one_step - two_steps - logliks[0]) / _CURVATURE_STEP**2
        curvature = self.space.curvature.copy()
        curvature[is_free] = np.maximum(np.nan_to_num(measured, posinf=0.0), curvature[is_free])
        return curvature

    def _moves(self, values: Floats, step: float) -> tuple[Floats, Floats]:
        """Move each free value by `step` in its coordinate, away from its nearer bound.

        Return the changes (free values, values), and the steps with their signs.
        """
        space = self.space
        is_free = space.lower < space.upper
        lengths = step * np.hypot(space.resolution, values - space.origin)  # times d value / dx
        is_nearer_upper = space.upper - values < values - space.lower
        signs = np.where(is_nearer_upper, -1.0, 1.0)
        return np.diag(signs * lengths)[is_free], step * signs[is_free]


def loglik_of(tallies: Floats) -> Floats:
    """Return the log-likelihood from tallies (..., N_TALLIES); minus infinity for a failed pass."""
    deviance = tallies[..., [LOG_DET, DIFFUSE_TERM, SQUARES]].sum(axis=-1)
    loglik = -0.5 * (tallies[..., COUNT] * math.log(math.tau) + deviance)
    return np.where(np.isfinite(loglik), loglik, -np.inf)


def filter_inputs(
    model: FittedModel, form: InteractionForm, start_up: StartUp, values: Floats
) -> Floats:
    """Replace the coefficients at the end of each row of `values` by b and c."""
    n_parameters = len(model.structure.parameters)
    b_and_c = values[:, n_parameters:] @ form.to_b_and_c
    if not form.is_exponential:  # this b makes 1 + u the level over the origin
        b_and_c[:, 0] = model.scaling.unit[0] / start_up.reference_level
    return np.hstack([values[:, :n_parameters], b_and_c])


def share_factor(form: InteractionForm, start_up: StartUp, name: str) -> float:
    """Return the factor from a parameter in the linear model's units to the one reported.

    The filter's components all have the data's units. But in the multiplicative form, those
    that the level multiplies are reported as shares of it.
    """
    scaled_kinds = ("seasonal", "irregular") if form.scales_irregular else ("seasonal",)
    is_share = not form.is_exponential and kind_of(name) in scaled_kinds and ".variance" in name
    return start_up.reference_level**-2 if is_share else 1.0


def interaction_plan(
    linear: FittedModel, form: InteractionForm, start_up: StartUp, parameters: Floats
) -> SearchPlan:
    """Return the linear model's plan of search, with the coefficients added to its space.

    That plan is for variances that add up to one, with their common factor concentrated out. None
    is concentrated out here, so its resolutions and its trials, the guesses at which a search may
    begin, are scaled by the sum of the variances among `parameters`. Trials hold no coefficients.
    """
    structure = linear.structure
    y = linear.sample.y
    plan = search_plan(structure, observed_span(y))
    space = plan.space
    total_variance = parameters[space.degree == 2].sum() or 1.0
    sizes = total_variance ** (space.degree / 2)

    # The bounds of the plan are in the reported units.
    factors = linear.scaling.factors(structure.parameter_units)
    factors *= [share_factor(form, start_up, item.name) for item in structure.parameters]
    lower = space.lower / factors
    upper = space.upper / factors
    if not form.is_exponential and (y == 0).any():
        is_irregular = [kind_of(item.name) == "irregular" for item in structure.parameters]
        floor = np.where(is_irregular, _LEAST_IRREGULAR * total_variance, -np.inf)
        lower = np.maximum(lower, floor)

    added = _coefficient_space(linear, form, start_up, total_variance)
    joint_space = Space(
        origin=np.r_[space.origin, added.origin],
        resolution=np.r_[space.resolution * sizes, added.resolution],
        lower=np.r_[np.minimum(lower, upper), added.lower],
        upper=np.r_[upper, added.upper],
        curvature=np.r_[space.curvature, added.curvature],
        degree=np.r_[space.degree, added.degree],
    )
    return plan._replace(space=joint_space, trials=plan.trials * sizes)


def observed_span(y: Floats) -> int:
    """Count the rows of y (n, 1) from its first observation to its last."""
    return int(np.ptp(np.flatnonzero(~np.isnan(y)))) + 1


def _coefficient_space(
    linear: FittedModel, form: InteractionForm, start_up: StartUp, total_variance: float
) -> Space:
    """Return the coordinates of the coefficients, sized by the u that they give in the sample."""
    y = linear.sample.y
    is_observed = ~np.isnan(y[:, 0])
    derivatives = u_derivatives(linear, form, start_up)[is_observed]
    largest = np.maximum(np.abs(derivatives).max(axis=0), math.sqrt(total_variance))

    # What the linear fit calls irregular may become level or cycle at other variances, so the
    # default bounds allow for it.
    H = np.resize(linear.system(row=0, design=linear.sample.design).H, y.shape)
    _, smoothed = linear.smooth()
    irregular = (H * smoothed.u)[is_observed]  # this u is the smoother's, of Durbin and Koopman
    largest_possible = np.maximum(np.abs(derivatives + irregular).max(axis=0), largest)

    stated = form.bounds * linear.scaling.unit
    default = np.outer(_DEFAULT_U_BOUND / largest_possible, [-1, 1])
    default = default.clip(stated[:, :1], stated[:, 1:])
    lower, upper = np.where(np.isinf(stated), default, stated).T
    n_coefficients = len(form.coefficients)
    return Space(
        origin=np.zeros(n_coefficients),
        resolution=_U_RESOLUTION / largest,
        lower=lower,
        upper=upper,
        curvature=np.full(n_coefficients, _COEFFICIENT_CURVATURE),
        degree=np.zeros(n_coefficients),
    )
