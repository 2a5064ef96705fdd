"""Start values for several series: separate fits, then a few steps of EM.

The fit of each series alone gives its variances, dampings and periods, and its smoothed
disturbances give the correlations. EM then improves the covariance matrices, as in STAMP
section 9.6.4.1.

The *inputs* are the parameters as the search sees them, such as the elements of a matrix's square
root. A `Start` keeps the matrices whole, and `values_near` turns them into inputs. Everything is
for the standardised data, and p is the number of series.

A *joint disturbance* is one disturbance, such as the level's, in all the series. Its `members` are
that disturbance in each series. Its `request` is what the component asked for when it declared the
variance: its name, any fixed value or bounds, its typical size and how to search for it.

Two attributes are called `pattern`. A joint disturbance's restricts its p x p covariance matrix,
for example to a low rank. A member's is the shape of Q within one series: the covariance of the
disturbances of its states, for a variance of one.

The model's *tape* records its formulas of the inputs, and `nodes` holds the value of each formula.
`numbers` looks up a matrix of formulas in `nodes`. The structure's `matrix_nodes` and `share_nodes`
are the positions there of the covariance matrices and of the factors that multiply them.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc._errors import CANNOT_FIT, FitError
from sktime_uc.components.base._builder import Regressor
from sktime_uc.components.base._covariance import Homogeneous
from sktime_uc.components.base._formula import numbers
from sktime_uc.components.base._joint import JointDisturbance
from sktime_uc.engine._likelihood import Problem, build_system
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.estimation._em import Source, Stepper
from sktime_uc.estimation._estimate import fit_model
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Sample

# The most steps of EM, as in STAMP section 9.6.4.1.
_MOST_EM_STEPS = 5

# The other constants are chosen by judgement.
# EM stops once a step gains less log-likelihood than this, which a step of BFGS would beat.
_LEAST_EM_GAIN = 1.0
# The floor under a start's variance is at most this share of the component's typical variance.
_HIGHEST_FLOOR = 0.1
# Sample correlations are multiplied by this, so that the matrix has full rank.
_CORRELATION_SHRINKAGE = 0.9
# Separate fits whose dampings and periods agree to so many decimals give one start.
_DECIMALS = 2
# This share of its diagonal is added to a matrix, so that it can be inverted.
_RIDGE = 1e-9
# Stands in for a norm of zero in a division.
_TINY = 1e-300


class SeparateFit(NamedTuple):
    """The fit of one series alone."""

    inputs: dict[str, float]
    error_variance: float  # of its last one-step prediction; zero for an exact fit
    shocks: dict[str, Floats]  # proportional to the smoothed disturbances, by their names


class Start(NamedTuple):
    """A point from which to search."""

    inputs: dict[str, float]  # by name; the covariance matrices come from `matrices` instead
    matrices: Floats  # (disturbances, p, p)


def fit_separately(structure: JointStructure, sample: Sample, i: int) -> SeparateFit:
    """Fit the equation of series i alone."""
    alone = structure.separate_structures[i]
    design = sample.design[:, _design_columns(structure, i)]
    try:
        model = fit_model(alone, Sample(sample.y[:, [i]], design, sample.first))
    except CANNOT_FIT as error:
        raise FitError(f"Column {structure.labels[i]!r} of y: {error}") from None

    trace, smoothed = model.smooth()
    # The smoothed irregular is H u, and a smoothed state disturbance is Q r. In a model of
    # one series, Q is the disturbance's `pattern` times a variance, which no correlation needs.
    shocks = {"irregular": smoothed.u}
    for disturbance in alone.disturbances:
        cumulants = smoothed.r[:, alone.states_of(disturbance.blocks)]
        shocks[disturbance.name] = cumulants @ numbers(disturbance.pattern, model.nodes)
    last_F = float(trace.F[trace.F > 0][-1])  # F is zero at a missing value
    return SeparateFit(standardised_inputs(model), model.estimate.scale * last_F, shocks)


def standardised_inputs(model: FittedModel) -> dict[str, float]:
    """Return a fit's inputs by name, for the standardised data, with its scale multiplied in."""
    structure = model.structure
    estimate = model.estimate
    # The scale is the concentrated factor of all variances. A variance has the degree 2 and gains
    # the scale, a root has the degree 1 and gains its square root, and a damping has the degree 0.
    values = estimate.values * estimate.scale ** (structure.parameter_units.degree / 2)
    names = [parameter.name for parameter in structure.parameters]
    return dict(zip(names, values.tolist(), strict=True))


def starts_from(
    structure: JointStructure, fits: list[SeparateFit], n_rows: int
) -> tuple[list[Start], Start]:
    """Return the starts that the separate fits suggest, and a neutral start.

    The suggested starts have the fitted variances. They differ in the parameters that the series
    share, such as dampings and periods, which each takes from one series. The neutral start has
    typical variances, and leaves the shared parameters to their defaults.
    """
    separate_matrices = np.zeros(structure.matrix_nodes.shape)
    neutral_matrices = np.zeros(structure.matrix_nodes.shape)
    for c, disturbance in enumerate(structure.joint_disturbances):
        separate_matrices[c], neutral_matrices[c] = _start_matrices(disturbance, fits, n_rows)

    all_inputs = {name: value for fit in fits for name, value in fit.inputs.items()}
    # A variance or a root is in the units of some series. A parameter without such units, as a
    # damping is, is shared by all the series.
    shared_names = [
        parameter.name
        for parameter in structure.parameters
        if not parameter.units.series and parameter.name in all_inputs
    ]
    distinct_starts = {}
    for fit in fits:
        inputs = all_inputs | fit.inputs
        shared_values = tuple(round(inputs[name], _DECIMALS) for name in shared_names)
        distinct_starts[shared_values] = Start(inputs, separate_matrices)
    unshared = {name: value for name, value in all_inputs.items() if name not in shared_names}
    return list(distinct_starts.values()), Start(unshared, neutral_matrices)


def values_near(structure: JointStructure, start: Start) -> Floats:
    """Return the values of all inputs, with covariance matrices as near as can be to the start's.

    They may not be equal, because each matrix must keep its pattern, such as a low rank.
    An input that the start lacks gets its most plausible value.
    """
    disturbances = structure.joint_disturbances
    inputs = dict(start.inputs)
    matrices = start.matrices.copy()
    homogeneous = [
        c
        for c, disturbance in enumerate(disturbances)
        if isinstance(disturbance.pattern, Homogeneous)
    ]
    if homogeneous:
        # These matrices must be multiples of a single matrix. Their sum serves as that.
        common = matrices[homogeneous].sum(axis=0)
        common += _RIDGE * np.diag(np.diag(common))
        inputs |= Homogeneous().shape_near(disturbances[homogeneous[0]].request, common)
        for c in homogeneous:
            matrices[c] = common * np.trace(np.linalg.solve(common, matrices[c])) / len(common)
    for disturbance, matrix in zip(disturbances, matrices, strict=True):
        inputs |= disturbance.pattern.start_values_for(disturbance.request, matrix)
    return np.array(
        [
            inputs.get(parameter.name, parameter.search.trials[0])
            for parameter in structure.parameters
        ]
    )


def improve_by_em(structure: JointStructure, problem: Problem, start: Start) -> Start:
    """Take EM steps in the covariance matrices that are not diagonal, ignoring their patterns."""
    correlated = [
        c
        for c, disturbance in enumerate(structure.joint_disturbances)
        if not disturbance.pattern.is_independent
    ]
    if not correlated:
        return start
    # The values of all the model's formulas at the start.
    nodes = run_tape(problem.system_map.tape, values_near(structure, start))
    sources = []
    for c in correlated:
        members = structure.joint_disturbances[c].members  # the disturbance in each series
        states = np.array([structure.states_of(member.blocks) for member in members])
        # The covariance on those states is kron(matrix, within_series). The share is one, or for a
        # stationary component a factor such as 1 - damping^2.
        within_series = numbers(members[0].pattern, nodes) * nodes[structure.share_nodes[c]]
        sources.append(Source(states, within_series))
    stepper = Stepper(build_system(problem.system_map, nodes, problem.Z), problem.y, sources)

    matrices = start.matrices.copy()
    previous_loglik = -np.inf
    for _ in range(_MOST_EM_STEPS):
        step = stepper.step(matrices[correlated])
        if not np.isfinite(step.loglik):
            break
        matrices[correlated] = [(matrix + matrix.T) / 2 for matrix in step.covariances]
        if step.loglik < previous_loglik + _LEAST_EM_GAIN:
            break
        previous_loglik = step.loglik
    return Start(start.inputs, matrices)


def _design_columns(structure: JointStructure, i: int) -> list[int]:
    """Return the column of the joint design for each regressor of series i alone."""
    alone = structure.separate_structures[i]
    joint_blocks = [block for block in structure.blocks if block.series == i]
    columns: dict[Regressor, int] = {}
    # The blocks of states match, except that the joint model may have one more at the end. The
    # filter needs a diagonal H, so an irregular that is correlated across series is in the state.
    for block, joint_block in zip(alone.blocks, joint_blocks, strict=False):
        for view, joint_view in zip(block.views, joint_block.views, strict=True):
            if view.regressor and joint_view.regressor:
                columns[view.regressor] = structure.regressors.index(joint_view.regressor)
    return [columns[regressor] for regressor in alone.regressors]


def _start_matrices(
    disturbance: JointDisturbance, fits: list[SeparateFit], n_rows: int
) -> tuple[Floats, Floats]:
    """Return a disturbance's covariance matrix from the separate fits, and a neutral one."""
    request = disturbance.request
    error_variances = np.array([fit.error_variance for fit in fits])
    fitted = np.array([fit.inputs[request.input_name("variance", i)] for i, fit in enumerate(fits)])
    typical = request.typical * error_variances
    if disturbance.pattern.is_independent:
        is_unrestricted = request.setting is None  # neither fixed nor bounded
        return np.diag(fitted), np.diag(typical if is_unrestricted else fitted)

    # A square root of zero has no gradient, and EM cannot leave it either. So no variance starts
    # below the least that so many rows can detect. As a share of the prediction error variance,
    # that is a constant, `resolution`, over a power of the number of rows.
    least_detectable = request.search.resolution / n_rows**request.search.rate
    floor = min(least_detectable, _HIGHEST_FLOOR * request.typical) * error_variances
    # A search can seldom change the sign of a correlation, so each component starts with the
    # correlations of its own smoothed disturbances.
    separate = _covariance_like(fits, disturbance.members[0].name, np.maximum(fitted, floor))
    neutral = _covariance_like(fits, "irregular", typical)
    return separate, neutral


def _covariance_like(fits: list[SeparateFit], name: str, variances: Floats) -> Floats:
    """Return a matrix with these variances, and nearly the correlations of the named shocks."""
    shocks = np.array([fit.shocks[name].ravel() for fit in fits])
    shocks /= np.maximum(np.linalg.norm(shocks, axis=1, keepdims=True), _TINY)
    correlation = _CORRELATION_SHRINKAGE * shocks @ shocks.T
    np.fill_diagonal(correlation, 1.0)
    return correlation * np.sqrt(np.outer(variances, variances))
