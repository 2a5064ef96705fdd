"""Maximum likelihood for the interaction model, going on from the linear fit."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._system import COUNT, LOG_DET, SQUARES, Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.engine.optimise._maximise import Space, coordinates
from sktime_uc.estimation._estimate import UNFINISHED, fit_model
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._search import search_plan
from sktime_uc.estimation._std_errors import Surface, standard_errors
from sktime_uc.forecasting.interaction._adjustment import adjustment, exponents
from sktime_uc.forecasting.interaction._kernels import DIFFUSE_TERM, run_passes
from sktime_uc.forecasting.interaction._structure import InteractionForm, StartUp, start_up_of
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate

_BUDGET = 30  # steps of one search, for each parameter
_TOLERANCE = 1e-8
# Steps of the coordinates for forward differences, and for second differences.
_SLOPE_STEP, _CURVE_STEP = 1e-6, 1e-3
# From a zero start, shrinking the scaling of the first rows lowers the diffuse F without
# limit. A search that gains this much log-likelihood for each diffuse state by it is done
# again with the linear model's diffuse term.
_MOST_CREDIT = math.log(2.0)
# In the largest exponent over the sample: the resolution of a coefficient, and its limit
# unless the user sets one. A faint seasonal or an outlier lets b run off otherwise.
_RESOLUTION, _LARGEST_EXPONENT = 0.3, math.log(10.0)
# A multiplicative seasonal fits a season that is always zero with no error, so the likelihood
# has no maximum unless the irregular keeps this share of the linear fit's variances.
_LEAST_NOISE = 1e-4
_FAR = 6.0  # in resolutions: where other optima are looked for


class InteractionEstimate(NamedTuple):
    """Parameters of the standardised data."""

    additive: Estimate  # those that the linear model has too
    coefficients: Floats
    variances: Floats  # of the coefficients; NaN where fixed, on a bound or undetermined
    gain: float  # in log-likelihood, over the linear fit
    runaway: bool = False  # a coefficient ended on a limit that the user did not set
    diffuse_term: float = math.nan  # replaces the filter's, where that rewarded the coefficients
    outgrown: bool = False  # the seasonal swings further than the data
    least_start: int = 0  # rows of the start-up


def standard_loglik(tallies: Floats) -> Floats:
    """Return the log-likelihood of the standardised data from the tallies of passes."""
    total = tallies[..., [LOG_DET, DIFFUSE_TERM, SQUARES]].sum(axis=-1)
    loglik = -0.5 * (tallies[..., COUNT] * math.log(math.tau) + total)
    return np.where(np.isfinite(loglik), loglik, -np.inf)


def engine_inputs(
    linear: FittedModel, form: InteractionForm, start_up: StartUp, values: Floats
) -> Floats:
    """Replace the coefficients at the end of each row of `values` by b and c."""
    k = len(linear.structure.parameters)
    pairs = values[:, k:] @ form.spread
    if not form.exponential:
        pairs[:, 0] = linear.scaling.unit[0] / start_up.reference
    return np.hstack([values[:, :k], pairs])


def share_factor(form: InteractionForm, start_up: StartUp, name: str) -> float:
    """Return what a parameter needs besides the linear model's units.

    The engine's components have the data's units, but what the level multiplies is a share.
    """
    scaled = ("seasonal", "irregular") if form.scale_irregular else ("seasonal",)
    is_share = not form.exponential and kind_of(name) in scaled and ".variance" in name
    return start_up.reference**-2 if is_share else 1.0


@dataclass(frozen=True)
class InteractionObjective:
    """The likelihood as a function of the model's inputs and the coefficients."""

    linear: FittedModel
    form: InteractionForm
    start_up: StartUp
    space: Space
    adjustment: Floats  # for each unit of each coefficient
    terms: tuple[float, float] = (-math.inf, math.inf)  # the diffuse term is clipped to these

    def tallies(self, values: Floats) -> Floats:
        inputs = engine_inputs(self.linear, self.form, self.start_up, values)
        return run_passes(self.start_up.problem, inputs, np.False_)[0]

    def logliks(self, values: Floats) -> Floats:
        tallies = self.tallies(values)
        tallies[:, DIFFUSE_TERM] = tallies[:, DIFFUSE_TERM].clip(*self.terms)
        coefficients = values[:, len(self.linear.structure.parameters) :]
        return standard_loglik(tallies) + coefficients @ self.adjustment

    def moves(self, values: Floats, step: float) -> tuple[Floats, Floats]:
        """Return a move of each free parameter, away from its bound, and its signed step."""
        space = self.space
        lengths = step * np.hypot(space.resolution, values - space.origin)
        signs = np.where(space.upper - values < values - space.lower, -1.0, 1.0)
        free = space.lower < space.upper
        return np.diag(signs * lengths)[free], step * signs[free]

    def rescaled(self, values: Floats) -> Floats:
        """Return each row of values with the best common factor of its variances."""
        structure = self.linear.structure
        if not structure.scalable:
            return values
        tallies = self.tallies(values)
        scale = tallies[:, SQUARES] / (tallies[:, COUNT] - len(structure.diffuse_blocks))
        scale = np.where(np.isfinite(tallies[:, LOG_DET]) & (scale > 0), scale, 1.0)
        return values * scale[:, None] ** (self.space.degree / 2)

    def maximise(self, start: Floats, budget: int) -> Optimum:
        space, free = self.space, self.space.lower < self.space.upper
        start = start.clip(space.lower, space.upper)

        def objective(x: Floats, best: float) -> tuple[float, Floats]:
            values, gradient = values_at(space, x), np.zeros(len(x))
            loglik = float(self.logliks(values[None])[0])
            if loglik > best and free.any():
                moves, steps = self.moves(values, _SLOPE_STEP)
                gradient[free] = (self.logliks(values + moves) - loglik) / steps
            return loglik, gradient

        # The information about b varies by orders of magnitude between series.
        moves, curvature = self.moves(start, _CURVE_STEP)[0], space.curvature.copy()
        logliks = self.logliks(np.vstack([start, start + moves, start + 2 * moves]))
        near, far = logliks[1:].reshape(2, -1)
        with np.errstate(invalid="ignore"):
            measured = np.nan_to_num((2 * near - far - logliks[0]) / _CURVE_STEP**2, posinf=0.0)
        curvature[free] = np.maximum(measured, curvature[free])
        optimum = run_bfgs(
            objective, space, coordinates(space, start), curvature, budget, _TOLERANCE
        )
        return optimum if free.any() else optimum._replace(steps=0)


def estimate_interaction(
    linear: FittedModel, form: InteractionForm, start_up: StartUp
) -> InteractionEstimate:
    """Maximise the likelihood. Where the linear fit is a special case, it is a start."""
    structure, k = linear.structure, len(linear.structure.parameters)
    found, blank = linear.estimate, np.full(len(form.coefficients), np.nan)
    values = found.values * (found.scale or 1.0) ** (structure.parameter_units.degree / 2)
    space, trials, periods = _search_space(linear, form, start_up, values)
    objective = InteractionObjective(
        linear, form, start_up, space, adjustment(linear, form, start_up)
    )
    start = np.r_[values, np.zeros(len(blank))].clip(space.lower, space.upper)
    if found.scale == 0 and objective.tallies(start[None])[0, SQUARES] < 1e-12:
        return InteractionEstimate(found, start[k:], blank, 0.0)

    term = math.nan
    if form.centred:
        best = _search(objective, start, trials, periods)
    else:
        flat = _check_zero_start(objective, values)
        least = flat - 2 * _MOST_CREDIT * len(structure.diffuse_blocks)
        best = _search(replace(objective, terms=(least, math.inf)), start, trials, periods)
        if objective.tallies(best.values[None])[0, DIFFUSE_TERM] < least + 0.5:
            term, objective = flat, replace(objective, terms=(flat, flat))
            best = _search(objective, start, trials, periods)
    if best.loglik == -np.inf:
        raise FitError(
            "The scaling overflows at these coefficients. Fix or bound them nearer zero: "
            "they are per unit of the data, after any Box-Cox transform."
        )
    additive = Estimate(best.values[:k], 1.0, bool(best.expected_gain < UNFINISHED), best.steps)
    errors, gain = blank, math.nan
    if form.free:
        # These variances may lead the linear model to a higher optimum than its own search did.
        again = fit_model(structure, linear.sample, replace(linear, estimate=additive).inputs)
        gain = float(best.loglik) + linear.unit_term - max(linear.loglik, again.loglik)
        errors = standard_errors(
            lambda point: objective.logliks(point[None])[0], best.values, space.lower, space.upper
        )[k:]
    ends = np.column_stack([space.lower, space.upper])[k:] == best.values[k:, None]
    runaway = bool((ends & np.isinf(form.limits) & ~ends.all(axis=1, keepdims=True)).any())
    return InteractionEstimate(additive, best.values[k:], errors**2, gain, runaway, term)


def surface_of(
    linear: FittedModel, form: InteractionForm, estimate: InteractionEstimate, slopes: Floats
) -> Surface | None:
    """Return the likelihood around an estimate, adjusted by `slopes`; None after an exact fit."""
    if estimate.additive.scale == 0:
        return None
    start_up = start_up_of(linear, form, estimate.least_start)
    values = np.r_[estimate.additive.values, estimate.coefficients]
    space = _search_space(linear, form, start_up, estimate.additive.values)[0]
    objective = InteractionObjective(linear, form, start_up, space, slopes)
    if not math.isnan(term := estimate.diffuse_term):
        objective = replace(objective, terms=(term, term))
    # The default limits move with the data.
    space = space._replace(lower=np.minimum(space.lower, values))
    space = space._replace(upper=np.maximum(space.upper, values))
    return Surface(lambda point: float(objective.logliks(point[None])[0]), space, values)


def parameter_errors(
    linear: FittedModel, form: InteractionForm, estimate: InteractionEstimate, slopes: Floats
) -> Floats:
    """Return the standard errors of the parameters that the linear model has too."""
    structure, start_up = linear.structure, start_up_of(linear, form, estimate.least_start)
    if (surface := surface_of(linear, form, estimate, slopes)) is None:
        return np.full(len(structure.report_names), np.nan)
    k, (loglik, space, values) = len(structure.parameters), surface
    room = np.where(np.isnan(estimate.variances), 0.0, np.inf)  # for the coefficients that are free
    errors = standard_errors(
        loglik,
        values,
        np.r_[space.lower[:k], values[k:] - room],
        np.r_[space.upper[:k], values[k:] + room],
        lambda point: run_tape(structure.system_map.tape, point[:k])[structure.report_nodes],
    )
    shares = [share_factor(form, start_up, name) for name in structure.report_names]
    return errors * linear.scaling.factors(structure.report_units) * shares


def _check_zero_start(objective: InteractionObjective, values: Floats) -> float:
    """Refuse a likelihood that does not join the linear one; return that one's diffuse term."""
    linear, k = objective.linear, len(values)
    nudge = 1e-4 * objective.space.resolution[k:] * objective.form.limits.any(axis=1)
    tallies = objective.tallies(np.array([np.r_[values, 0 * nudge], np.r_[values, nudge]]))
    flat = standard_loglik(tallies[0]) + linear.unit_term
    if linear.estimate.scale and not abs(flat - linear.loglik) < 1e-4:
        raise FitError(
            "From start='zero' the diffuse recursions lose their accuracy on this model, "
            "as they do with the harmonics of a long period. Use start='centred'."
        )
    if not abs(tallies[1, DIFFUSE_TERM] - tallies[0, DIFFUSE_TERM]) < 0.1:
        raise FitError(
            "From start='zero' the likelihood jumps at a coefficient of zero, because the first "
            "rows have gaps or a regressor that does not vary in them. Use start='centred'."
        )
    return float(tallies[0, DIFFUSE_TERM])


def _search(
    objective: InteractionObjective, start: Floats, trials: Floats, periods: list[int]
) -> Optimum:
    """Maximise from the linear fit, and then from the best of some other starts.

    The linear model explains a changing seasonal by its disturbances, so its optimum
    can be another local one.
    """
    space, budget, k = objective.space, _BUDGET * (5 + len(start)), trials.shape[1]
    best = objective.maximise(objective.rescaled(start[None])[0], budget)
    found, far = best.values, _FAR * space.resolution[k:]
    for options in ([found[k:]], [-far, far, 2 * found[k:]]):
        others = np.array([np.r_[row, option] for row in trials for option in options])
        others[:, periods] = found[periods]
        others = objective.rescaled(others.clip(space.lower, space.upper))
        end = objective.maximise(others[objective.logliks(others).argmax()], budget)
        # A later search must win by more than its inaccuracy, or rounding would choose.
        if end.loglik > best.loglik + 1e-5:
            best = end
        if not objective.form.free:
            break
    return best


def _search_space(
    linear: FittedModel, form: InteractionForm, start_up: StartUp, values: Floats
) -> tuple[Space, Floats, list[int]]:
    """Return the coordinates of the search, trial values of the inputs, and the periods."""
    structure, scaling, y = linear.structure, linear.scaling, linear.sample.y
    plan = search_plan(structure, np.ptp(np.flatnonzero(~np.isnan(y))) + 1)
    space = plan.space
    total = values[space.degree == 2].sum() or 1.0
    size = total ** (space.degree / 2)
    factors = scaling.factors(structure.parameter_units)
    factors *= [share_factor(form, start_up, p.name) for p in structure.parameters]

    seen = ~np.isnan(y[:, 0])
    paths = exponents(linear, form, start_up)[seen]
    reach = np.maximum(np.abs(paths).max(axis=0), math.sqrt(total))
    # What the linear fit calls irregular may become level or cycle at other variances.
    irregular = np.resize(linear.system(0, linear.sample.design).H, y.shape) * linear.smooth()[1].u
    utmost = np.maximum(np.abs(paths + irregular[seen]).max(axis=0), reach)
    lower = space.lower / factors
    if not form.exponential and (y == 0).any():
        noise = [kind_of(p.name) == "irregular" for p in structure.parameters]
        lower = np.maximum(lower, np.where(noise, _LEAST_NOISE * total, -np.inf))
    given = form.limits * scaling.unit
    widest = (np.outer(_LARGEST_EXPONENT / utmost, [-1, 1])).clip(given[:, :1], given[:, 1:])
    limits = np.where(np.isinf(given), widest, given)
    zeros = np.zeros(len(reach))
    wider = Space(
        np.r_[space.origin, zeros],
        np.r_[space.resolution * size, _RESOLUTION / reach],
        np.r_[np.minimum(lower, space.upper / factors), limits[:, 0]],
        np.r_[space.upper / factors, limits[:, 1]],
        np.r_[space.curvature, zeros + 2.0],
        np.r_[space.degree, zeros],
    )
    return wider, plan.trials * size, list(plan.periods)
