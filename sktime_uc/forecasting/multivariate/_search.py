"""Maximum likelihood estimates for several series (STAMP section 9.6.4).

1. Each series is fitted alone, which gives a few starts; EM improves them (`_starts.py`).
2. BFGS maximises from each start with the analytic score, beginning with the curvature that the
   model's spectrum implies (`_information.py`). No scale is concentrated out.
3. Eigenvalues of the covariance matrices that have nearly reached zero are set to zero.

The *inputs* are the parameters as the search sees them, and `values` holds them in the order of
`structure.parameters`, for the standardised data. A covariance matrix that is not diagonal is
searched through the elements of a *root*: a matrix that gives it when multiplied by its transpose.
BFGS moves in coordinates x, with value = origin + resolution * sinh(x). So an input moves on a
linear scale within its *resolution* of the origin, and on a logarithmic one beyond. A `Space`
holds those numbers and the bounds, and a `Problem` holds the model with its standardised data.
"""

from collections.abc import Mapping

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.components.base._covariance import Factors, Full
from sktime_uc.engine._likelihood import Problem, evaluate
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.engine.optimise._bfgs import EXPECTED_GAIN, VALUE, BFGSState
from sktime_uc.engine.optimise._maximise import Space, coordinates
from sktime_uc.estimation._estimate import UNFINISHED, estimate, likelihood_problem
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._search import search_plan
from sktime_uc.forecasting.multivariate._factors import correlation, covariances
from sktime_uc.forecasting.multivariate._information import information
from sktime_uc.forecasting.multivariate._limits import check_joint_length
from sktime_uc.forecasting.multivariate._starts import (
    SeparateFit,
    Start,
    fit_separately,
    improve_by_em,
    starts_from,
    values_near,
)
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling

# All these constants are chosen by judgement.
# A search has converged once it expects to gain less log-likelihood than this.
_TOLERANCE = 1e-9
# The most evaluations of the likelihood from one start.
_MOST_EVALUATIONS = 2000
# The most starts that take their dampings and periods from the fit of a single series.
_MOST_SEPARATE_STARTS = 3
# A search below the best optimum is given up once it expects to gain less than this.
_NEARLY_CONVERGED = 1e-4
# It is also given up within this squared distance of that optimum, in standard errors.
_SAME_OPTIMUM = 1.0
# A root that has fallen below this share of its size at the start may be heading for zero.
_VANISHING_ROOT = 3e-3
# Setting such a root to zero may cost this much log-likelihood.
_NEGLIGIBLE_LOSS = 1e-7
# A correlation matrix with an eigenvalue below this is singular.
_SINGULAR = 1e-10

# Tells `evaluate` that no score is wanted.
_NO_SCORE = np.zeros(0)


def fit_jointly(
    structure: JointStructure, sample: Sample, start: Mapping[str, float] | None = None
) -> FittedModel:
    """Return the joint model fitted to a sample.

    `start` has some or all inputs by name, in the data's units, such as those of an earlier fit.
    """
    separate_fits = [fit_separately(structure, sample, i) for i in range(structure.n_series)]
    scaling = Scaling.of(structure, sample.y, sample.design)
    fitted_exactly = [
        label
        for label, fit in zip(structure.labels, separate_fits, strict=True)
        if fit.error_variance == 0
    ]
    if len(fitted_exactly) == structure.n_series:
        # With a scale of zero all variances vanish, so the inputs do not matter.
        any_values = search_plan(structure, len(sample.y)).trials[0]
        return FittedModel.at(structure, scaling, Estimate(any_values, scale=0.0), sample)
    if fitted_exactly:
        raise FitError(
            f"The model fits column {fitted_exactly[0]!r} of y with no error at all, so the joint "
            "likelihood has no maximum. Leave that column out, or use UCForecaster."
        )
    check_joint_length(structure, sample.y)

    if structure.n_free:
        found = _estimate_jointly(structure, scaling, sample, separate_fits, start)
    else:
        found = estimate(structure, scaling, sample)
    # The check comes before the filter, which would fail with a less helpful message.
    unfiltered = FittedModel(structure, scaling, found, sample, states={})
    _check_not_singular(unfiltered)
    return unfiltered.extended(sample, unchanged=0)


def _check_not_singular(model: FittedModel) -> None:
    """Raise a `FitError` if no disturbance at all moves some combination of the series."""
    n_series = model.structure.n_series
    total = sum(covariances(model).values(), np.zeros((n_series, n_series)))
    least_eigenvalue = np.linalg.eigvalsh(np.nan_to_num(correlation(total)))[0]
    if least_eigenvalue < _SINGULAR:
        raise FitError(
            "Some combination of the columns of y is fitted with no error, so the likelihood "
            "has no maximum. Drop a column that repeats another, or is the total of others."
        )


def _estimate_jointly(
    structure: JointStructure,
    scaling: Scaling,
    sample: Sample,
    separate_fits: list[SeparateFit],
    given: Mapping[str, float] | None,
) -> Estimate:
    """Search from each start, and return the best optimum. `given` inputs make one more start."""
    problem = likelihood_problem(structure, scaling, sample)._replace(concentrate=False)
    separate_starts, neutral_start = starts_from(structure, separate_fits, len(problem.y))
    space = _search_space(structure, scaling, problem, separate_fits, separate_starts[0])
    starts = _choose_starts(structure, problem, space, separate_starts, neutral_start)
    if given or _decouples(structure):
        starts = starts[:1]
    points = [values_near(structure, improve_by_em(structure, problem, start)) for start in starts]
    if given:
        values = np.array([given.get(parameter.name, np.nan) for parameter in structure.parameters])
        values /= scaling.factors(structure.parameter_units)  # to those of the standardised data
        points.append(np.where(np.isnan(values), points[0], values))

    best = _maximise(structure, problem, space, points[0], rival=None)
    for point in points[1:]:
        optimum = _maximise(structure, problem, space, point, rival=best)
        if optimum.loglik > best.loglik:
            best = optimum
    values = _with_exact_ranks(structure, problem, space, best)
    is_converged = bool(best.expected_gain < UNFINISHED)
    return Estimate(values, scale=1.0, converged=is_converged, iterations=best.steps)


def _search_space(
    structure: JointStructure,
    scaling: Scaling,
    problem: Problem,
    separate_fits: list[SeparateFit],
    start: Start,
) -> Space:
    """Return coordinates that suit the size of each series' disturbances."""
    space = search_plan(structure, len(problem.y)).space
    units = structure.parameter_units
    # The resolution of an input is relative to the standard errors of its series' predictions.
    # `units.series` (inputs, series) holds the power of each series' unit in each input.
    log_variances = np.log([fit.error_variance for fit in separate_fits])
    resolution = space.resolution * np.exp(units.series @ log_variances / 2)
    # The resolution of a root is the typical standard deviation of its disturbance at the start.
    # The degree is the sum of an input's powers: 1 for a root, and 2 for a variance.
    for disturbance, matrix in zip(structure.joint_disturbances, start.matrices, strict=True):
        roots = [k for k in disturbance.inputs if units.degree[k] == 1]
        resolution[roots] = np.sqrt(np.diag(matrix).mean())
    to_data_units = scaling.factors(units)
    return space._replace(
        resolution=resolution, lower=space.lower / to_data_units, upper=space.upper / to_data_units
    )


def _choose_starts(
    structure: JointStructure,
    problem: Problem,
    space: Space,
    separate_starts: list[Start],
    neutral: Start,
) -> list[Start]:
    """Return the likeliest starts from the separate fits, best first, then one or two neutral."""

    def negative_loglik(start: Start) -> float:
        values = values_near(structure, start).clip(space.lower, space.upper)
        return -_loglik(problem, values)

    if len(separate_starts) > 1:
        separate_starts = sorted(separate_starts, key=negative_loglik)
    # A period has no neutral value, so it keeps the one of the best start.
    periods = {
        parameter.name: separate_starts[0].inputs[parameter.name]
        for parameter in structure.parameters
        if parameter.search.is_period
    }
    neutral = Start(neutral.inputs | periods, neutral.matrices)
    starts = [*separate_starts[:_MOST_SEPARATE_STARTS], neutral]

    # Dampings and autoregressions have more local optima than covariances do. So they, which are
    # in no series' units, also start from the second of their usual start values.
    second_trials = {
        parameter.name: np.clip(parameter.search.trials[1], parameter.low, parameter.high)
        for parameter in structure.parameters
        if not parameter.units.series and len(parameter.search.trials) > 1
    }
    if second_trials:
        starts.append(Start(neutral.inputs | second_trials, neutral.matrices))
    return starts


def _decouples(structure: JointStructure) -> bool:
    """Tell whether the only parameters are two full matrices, which one basis makes diagonal.

    The model is then a set of univariate ones, and a second start finds nothing new.
    """
    # The setting is the user's for the variance, and zero switches a disturbance off.
    nonzero = [each for each in structure.joint_disturbances if each.request.setting != 0]
    n_matrix_inputs = sum(len(disturbance.inputs) for disturbance in nonzero)
    return (
        len(nonzero) <= 2
        and n_matrix_inputs == structure.n_free
        and all(isinstance(disturbance.pattern, Full) for disturbance in nonzero)
    )


def _maximise(
    structure: JointStructure, problem: Problem, space: Space, values: Floats, rival: Optimum | None
) -> Optimum:
    """Maximise from `values`, giving up once it is clear that the `rival` optimum is as high.

    A search that is still below the rival is given up if it has come close to it, or if it is about
    to converge. Unlike in `estimation/_multistart.py`, the distance is measured by the search's own
    curvature B, which approximates minus the Hessian.
    """

    def objective(x: Floats, best: float) -> tuple[float, Floats]:
        score = np.zeros(len(x))
        loglik, _ = evaluate(problem, values_at(space, x), score)
        return loglik, score * space.resolution * np.cosh(x)  # the chain rule, from values to x

    def is_beaten(bfgs: BFGSState) -> bool:
        if rival is None or rival.expected_gain != 0:  # only a converged search is a rival
            return False
        if bfgs.tally[VALUE] >= rival.loglik:  # the search's best log-likelihood so far
            return False
        if bfgs.tally[EXPECTED_GAIN] < _NEARLY_CONVERGED:
            return True
        gap = rival.x - bfgs.x
        return bool(gap @ bfgs.B @ gap < _SAME_OPTIMUM)

    x = coordinates(space, values.clip(space.lower, space.upper))
    curvature = information(structure, space, x, len(problem.y))
    return run_bfgs(objective, space, x, curvature, _MOST_EVALUATIONS, _TOLERANCE, is_beaten)


def _with_exact_ranks(
    structure: JointStructure, problem: Problem, space: Space, optimum: Optimum
) -> Floats:
    """Return the optimum's values, with the tiny eigenvalues of its matrices set to zero.

    A root has no bound at zero, so the search can only approach a lower rank.
    """
    values = optimum.values
    matrices = run_tape(structure.system_map.tape, values)[structure.matrix_nodes]
    for disturbance, matrix in zip(structure.joint_disturbances, matrices, strict=True):
        pattern = disturbance.pattern  # the matrix's restriction; `Factors` is a stated low rank
        if not isinstance(pattern, Full | Factors):
            continue
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        root_at_start = space.resolution[disturbance.inputs[0]]  # as `_search_space` has set it
        is_tiny = eigenvalues < (_VANISHING_ROOT * root_at_start) ** 2
        n_zero_by_pattern = structure.n_series - pattern.rank(structure.n_series)
        if is_tiny.sum() <= n_zero_by_pattern:
            continue

        lower_rank = eigenvectors * np.where(is_tiny, 0.0, eigenvalues) @ eigenvectors.T
        inputs = pattern.start_values_for(disturbance.request, lower_rank)
        trial = values.copy()
        for k in disturbance.inputs:
            trial[k] = inputs[structure.parameters[k].name]
        if _loglik(problem, trial) > optimum.loglik - _NEGLIGIBLE_LOSS:
            values = trial
    return values


def _loglik(problem: Problem, values: Floats) -> float:
    loglik, _ = evaluate(problem, values, _NO_SCORE)
    return loglik
