"""Maximum likelihood estimates for several series (STAMP 9.6.4)."""

from collections.abc import Mapping

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc._warnings import warn
from sktime_uc.components.base._covariance import Factors, Full, Homogeneous
from sktime_uc.engine._likelihood import Problem, evaluate
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.engine.optimise._bfgs import (
    EXPECTED_GAIN,
    VALUE,
    BFGSState,
)
from sktime_uc.engine.optimise._maximise import Space, coordinates
from sktime_uc.estimation._estimate import UNFINISHED, estimate, likelihood_problem
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._search import search_plan
from sktime_uc.forecasting.multivariate._factors import correlation, covariances
from sktime_uc.forecasting.multivariate._information import information
from sktime_uc.forecasting.multivariate._starts import (
    SeparateFit,
    Start,
    fit_separately,
    improve,
    starts_from,
    values_near,
)
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling

_TOLERANCE = 1e-9
_MOST_EVALUATIONS = 2000
_MOST_SHAPES = 3  # of the dampings and periods of the separate fits
# A lower search ends if it has this little to gain, or is this near the best optimum.
_SETTLED, _SAME_OPTIMUM = 1e-4, 1.0
_FAINT = 3e-3  # a root this far below its start may be heading for zero
_SINGULAR = 1e-10  # an eigenvalue of the correlations of all disturbances together
_OBSERVATIONS_PER_PARAMETER = 3
# Observations times states squared times parameters, at which a search takes so long.
_A_MINUTE, _MINUTES = 1.5e10, 6e10
_NO_SCORE = np.zeros(0)


def fit_jointly(
    structure: JointStructure, sample: Sample, start: Mapping[str, float] | None = None
) -> FittedModel:
    """Do the work of `fit_model`; `start` has inputs by name, in the data's units."""
    margins = [fit_separately(structure, sample, i) for i in range(structure.series)]
    scaling = Scaling.of(structure, sample.y, sample.design)
    exact = [label for label, m in zip(structure.labels, margins, strict=True) if m.size == 0]
    if len(exact) == structure.series:
        guess = Estimate(search_plan(structure, len(sample.y)).trials[0], 0.0)
        return FittedModel.at(structure, scaling, guess, sample)
    if exact:
        raise FitError(
            f"The model fits column {exact[0]!r} of y with no error at all, so the joint "
            "likelihood has no maximum. Leave that column out, or use UCForecaster."
        )
    _check_size(structure, sample.y)
    if structure.free:
        found = _estimate(structure, scaling, sample, margins, start)
    else:
        found = estimate(structure, scaling, sample)
    model = FittedModel(structure, scaling, found, sample, {})
    total = sum(covariances(model).values(), np.zeros((structure.series,) * 2))
    if np.linalg.eigvalsh(np.nan_to_num(correlation(total)))[0] < _SINGULAR:
        raise FitError(
            "Some combination of the columns of y is fitted with no error, so the likelihood "
            "has no maximum. Drop a column that repeats another, or is the total of others."
        )
    return model.extended(sample, 0)


def spare_observations(structure: JointStructure, y: Floats) -> int:
    """Return the number of values that initial states and coefficients leave over."""
    return int(np.count_nonzero(~np.isnan(y))) - len(structure.diffuse_blocks)


def is_thin(structure: JointStructure, y: Floats) -> bool:
    """Tell whether the observations are too few to trust so many parameters."""
    return spare_observations(structure, y) < _OBSERVATIONS_PER_PARAMETER * structure.free


def check_effort(structure: JointStructure, y: Floats) -> None:
    """Refuse a search of minutes whose result would be worthless, and announce any other."""
    work = y.size * structure.size**2 * structure.free
    if work < _A_MINUTE or all(d.pattern.independent for d in structure.joint_disturbances):
        return
    what = f"The {structure.series} series have {structure.free} parameters"
    cure = "Fit up to ten series together, or give covariance='diagonal'"
    if work > _MINUTES and is_thin(structure, y):
        raise FitError(
            f"{what} and only {spare_observations(structure, y)} observations to spare: the search "
            f"would take minutes, and its estimates could not be trusted. {cure}."
        )
    warn(f"{what}, and may take minutes; verbose=True shows the progress. {cure}.", UserWarning)


def _check_size(structure: JointStructure, y: Floats) -> None:
    spare, p = spare_observations(structure, y), structure.series
    # With no more rows than series, some combination of them is always fitted exactly.
    unrestricted = any(
        isinstance(f.pattern, Full | Homogeneous) for f in structure.joint_disturbances
    )
    if spare < structure.free or (unrestricted and spare <= p * p):
        raise FitError(
            f"The {p} series are too short for {structure.free} parameters: initial states and "
            f"coefficients leave {spare} observations. Give more data or fewer series, or "
            "restrict covariance to 'equicorrelated', 'diagonal' or a low rank."
        )


def _estimate(
    structure: JointStructure,
    scaling: Scaling,
    sample: Sample,
    margins: list[SeparateFit],
    earlier: Mapping[str, float] | None,
) -> Estimate:
    problem = likelihood_problem(structure, scaling, sample)._replace(concentrate=False)
    *starts, neutral = starts_from(structure, margins, len(problem.y))
    space = _space(structure, scaling, problem, margins, starts[0])
    if len(starts) > 1:
        starts.sort(key=lambda s: -evaluate(problem, _within(space, structure, s), _NO_SCORE)[0])
    periods = {p.name: starts[0].inputs[p.name] for p in structure.parameters if p.search.is_period}
    starts = [*starts[:_MOST_SHAPES], Start(neutral.inputs | periods, neutral.matrices)]
    # Dampings and autoregressions have more local optima than covariances do.
    shapes = [p for p in structure.parameters if not p.units.series and len(p.search.trials) > 1]
    if others := {p.name: np.clip(p.search.trials[1], p.low, p.high) for p in shapes}:
        starts.append(Start(starts[-1].inputs | others, neutral.matrices))
    points = [
        values_near(structure, improve(structure, problem, start))
        for start in starts[: 1 if earlier or _decouples(structure) else None]
    ]
    if earlier:
        given = np.array([earlier.get(p.name, np.nan) for p in structure.parameters])
        given /= scaling.factors(structure.parameter_units)
        points.append(np.where(np.isnan(given), points[0], given))

    best = _maximise(structure, problem, space, points[0], None)
    for point in points[1:]:
        best = max(best, _maximise(structure, problem, space, point, best), key=lambda t: t.loglik)
    values = _snap(structure, problem, space, best)
    return Estimate(values, 1.0, bool(best.expected_gain < UNFINISHED), best.steps)


def _within(space: Space, structure: JointStructure, start: Start) -> Floats:
    return values_near(structure, start).clip(space.lower, space.upper)


def _decouples(structure: JointStructure) -> bool:
    """Tell whether the only parameters are two full matrices, which one basis makes diagonal.

    The model is then a set of univariate ones, and a second start finds nothing new.
    """
    free = [d for d in structure.joint_disturbances if d.request.setting != 0]
    others = structure.free - sum(len(d.inputs) for d in free)
    return len(free) <= 2 and not others and all(isinstance(d.pattern, Full) for d in free)


def _space(
    structure: JointStructure,
    scaling: Scaling,
    problem: Problem,
    margins: list[SeparateFit],
    start: Start,
) -> Space:
    """Return coordinates that suit the size of each series' disturbances."""
    space, units = search_plan(structure, len(problem.y)).space, structure.parameter_units
    factors = scaling.factors(units)
    resolution = space.resolution * np.exp(units.series @ np.log([m.size for m in margins]) / 2)
    for disturbance, matrix in zip(structure.joint_disturbances, start.matrices, strict=True):
        roots = [k for k in disturbance.inputs if units.degree[k] == 1]
        resolution[roots] = np.sqrt(np.diag(matrix).mean())
    lower, upper = space.lower / factors, space.upper / factors
    return space._replace(resolution=resolution, lower=lower, upper=upper)


def _maximise(
    structure: JointStructure, problem: Problem, space: Space, values: Floats, rival: Optimum | None
) -> Optimum:
    """Maximise from `values`, giving up once it is clear that the rival is as high."""

    def objective(x: Floats, best: float) -> tuple[float, Floats]:
        score = np.zeros(len(x))
        loglik = evaluate(problem, values_at(space, x), score)[0]
        return loglik, score * space.resolution * np.cosh(x)

    def is_beaten(bfgs: BFGSState) -> bool:
        if not rival or rival.expected_gain or bfgs.tally[VALUE] >= rival.loglik:
            return False
        way = rival.x - bfgs.x
        return bool(bfgs.tally[EXPECTED_GAIN] < _SETTLED or way @ bfgs.B @ way < _SAME_OPTIMUM)

    x = coordinates(space, values.clip(space.lower, space.upper))
    curvature = information(structure, space, x, len(problem.y))
    return run_bfgs(objective, space, x, curvature, _MOST_EVALUATIONS, _TOLERANCE, is_beaten)


def _snap(structure: JointStructure, problem: Problem, space: Space, optimum: Optimum) -> Floats:
    """Finish the way to zero of what a root can only approach, so that ranks are exact."""
    values, nodes = optimum.values, run_tape(structure.system_map.tape, optimum.values)
    for disturbance, matrix in zip(
        structure.joint_disturbances, nodes[structure.matrix_nodes], strict=True
    ):
        if not isinstance(disturbance.pattern, Full | Factors):
            continue
        sizes, directions = np.linalg.eigh(matrix)
        small = sizes < (_FAINT * space.resolution[disturbance.inputs[0]]) ** 2
        if small.sum() > len(sizes) - disturbance.pattern.rank(len(sizes)):
            rest = directions * np.where(small, 0.0, sizes) @ directions.T
            trial, inputs = (
                values.copy(),
                disturbance.pattern.inputs_near(disturbance.request, rest),
            )
            trial[disturbance.inputs] = [
                inputs[structure.parameters[k].name] for k in disturbance.inputs
            ]
            if evaluate(problem, trial, _NO_SCORE)[0] > optimum.loglik - 1e-7:
                values = trial
    return values
