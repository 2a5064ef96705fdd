"""Start values for several series: separate fits, then EM (STAMP 9.6.4.1)."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc._errors import CANNOT_FIT, FitError
from sktime_uc.components.base._builder import Regressor
from sktime_uc.components.base._covariance import Homogeneous
from sktime_uc.components.base._formula import numbers
from sktime_uc.engine._likelihood import Problem, build_system
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.estimation._em import Source, Stepper
from sktime_uc.estimation._estimate import fit_model
from sktime_uc.estimation._start import inputs_for
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.model._sample import Sample
from sktime_uc.model._scaling import Scaling

# EM ends after this many steps, or once a step gains less than the search's would.
_EM_STEPS, _EM_GAIN = 5, 1.0


class SeparateFit(NamedTuple):
    """The fit of one series alone, in standardised units."""

    inputs: dict[str, float]
    size: float  # the variance of its prediction errors; zero for an exact fit
    shocks: dict[str, Floats]  # proportional to the smoothed disturbances


class Start(NamedTuple):
    """A point from which to search."""

    inputs: dict[str, float]  # those that belong to no covariance matrix, at least
    matrices: Floats  # (disturbances, p, p)


def fit_separately(structure: JointStructure, sample: Sample, i: int) -> SeparateFit:
    """Fit series i alone."""
    alone, label = structure.margins[i], structure.labels[i]
    own = [block for block in structure.blocks if block.series == i]
    columns: dict[Regressor, int] = {}
    for block, joint in zip(alone.blocks, own, strict=False):  # less an irregular, which is last
        for mine, theirs in zip(block.views, joint.views, strict=True):
            if mine.regressor and theirs.regressor:
                columns[mine.regressor] = structure.regressors.index(theirs.regressor)
    design = sample.design[:, [columns[regressor] for regressor in alone.regressors]]
    try:
        model = fit_model(alone, Sample(sample.y[:, [i]], design, sample.first))
    except CANNOT_FIT as error:
        raise FitError(f"Column {label!r} of y: {error}") from None
    values, scale = model.estimate[:2]
    values = values * scale ** (alone.parameter_units.degree / 2)
    inputs = dict(zip([p.name for p in alone.parameters], values.tolist(), strict=True))
    trace, out = model.smooth()
    shocks = {"irregular": out.u}
    for name, _, blocks, pattern in alone.disturbances:
        shocks[name] = out.r[:, alone.states_of(blocks)] @ numbers(pattern, model.nodes)
    return SeparateFit(inputs, scale * float(trace.F[trace.F > 0][-1]), shocks)


def starts_from(structure: JointStructure, margins: list[SeparateFit], n: int) -> list[Start]:
    """Return the separate fits with each one's dampings and periods, then a neutral start."""
    sizes = np.array([margin.size for margin in margins])
    separate, neutral = np.zeros((2, *structure.matrix_nodes.shape))
    for c, disturbance in enumerate(structure.joint_disturbances):
        request = disturbance.request
        own = np.array([m.inputs[request.input("variance", i)] for i, m in enumerate(margins)])
        typical = request.typical * sizes
        if disturbance.pattern.independent:
            separate[c] = np.diag(own)
            neutral[c] = np.diag(typical if request.setting is None else own)
            continue
        # A root of zero has no gradient, and EM cannot leave it either.
        faint = min(request.search.resolution / n**request.search.rate, 0.1 * request.typical)
        # A search can seldom change the sign of a loading, so each component brings its own.
        separate[c] = _related(margins, disturbance.members[0].name, np.maximum(own, faint * sizes))
        neutral[c] = _related(margins, "irregular", typical)
    everyone = {name: value for margin in margins for name, value in margin.inputs.items()}
    shapes = [p.name for p in structure.parameters if not p.units.series and p.name in everyone]
    merged = [everyone | margin.inputs for margin in margins]
    distinct = {tuple(round(inputs[name], 2) for name in shapes): inputs for inputs in merged}
    sized = {name: value for name, value in everyone.items() if name not in shapes}
    return [*(Start(inputs, separate) for inputs in distinct.values()), Start(sized, neutral)]


def _related(margins: list[SeparateFit], name: str, variances: Floats) -> Floats:
    """Return a covariance matrix with nearly the correlations of a smoothed disturbance."""
    shocks = np.array([margin.shocks[name].ravel() for margin in margins])
    shocks /= np.maximum(np.linalg.norm(shocks, axis=1, keepdims=True), 1e-300)
    correlation = np.where(np.eye(len(margins)), 1.0, 0.9 * shocks @ shocks.T)
    return correlation * np.sqrt(np.outer(variances, variances))


def values_near(structure: JointStructure, start: Start) -> Floats:
    """Return the inputs whose covariance matrices are nearest to those of the start."""
    inputs, joint_disturbances = dict(start.inputs), structure.joint_disturbances
    alike = [
        c
        for c, disturbance in enumerate(joint_disturbances)
        if isinstance(disturbance.pattern, Homogeneous)
    ]
    matrices = start.matrices.copy()
    if alike:
        shape = matrices[alike].sum(axis=0)
        shape += 1e-9 * np.diag(np.diag(shape))
        inputs |= Homogeneous().shape_near(joint_disturbances[alike[0]].request, shape)
        for c in alike:
            matrices[c] = shape * np.trace(np.linalg.solve(shape, matrices[c])) / len(shape)
    for disturbance, matrix in zip(joint_disturbances, matrices, strict=True):
        inputs |= disturbance.pattern.inputs_near(disturbance.request, matrix)
    return np.array([inputs.get(p.name, p.search.trials[0]) for p in structure.parameters])


def stated_inputs(
    structure: JointStructure, scaling: Scaling, start: Mapping[str, float]
) -> dict[str, float]:
    """Do the work of `inputs_for`. A matrix needs all its variances; covariances default to 0."""
    for name in start:
        check_option("start parameter", name, structure.report_names)
    units = scaling.factors(structure.report_units)
    factors = dict(zip(structure.report_names, units, strict=True))
    left, matrices = {name: value / factors[name] for name, value in start.items()}, {}
    for c, disturbance in enumerate(structure.joint_disturbances):
        request, matrix = disturbance.request, np.zeros((structure.series,) * 2)
        for i, j in itertools.combinations_with_replacement(range(len(matrix)), 2):
            name = request.input("variance", i) if i == j else request.input("covariance", i, j)
            matrix[i, j] = matrix[j, i] = left.pop(name, np.nan if i == j else 0.0)
        if np.isnan(matrix.diagonal()).all() and not np.nansum(np.abs(matrix)):
            continue
        if np.isnan(matrix).any() or np.linalg.eigvalsh(matrix)[0] < -1e-9 * matrix.trace():
            raise ValueError(
                f"start_params must give the variance of the {disturbance.title} for all series or "
                "for none, and covariances that fit those."
            )
        # A root of zero has no gradient.
        matrices[c] = matrix + 1e-6 * (matrix.trace() or request.typical) * np.eye(len(matrix))
    own = {k for d in structure.joint_disturbances for k in d.inputs}
    plain = [p.name for k, p in enumerate(structure.parameters) if k not in own]
    inputs = {k: v for k, v in inputs_for(structure, left).items() if k in plain}
    whole = np.tile(np.eye(structure.series), (len(structure.joint_disturbances), 1, 1))
    nodes = run_tape(structure.system_map.tape, values_near(structure, Start(inputs, whole)))
    for c, matrix in matrices.items():
        whole[c] = matrix / nodes[structure.share_nodes[c]]
    values = values_near(structure, Start(inputs, whole)) * scaling.factors(
        structure.parameter_units
    )
    given = {k for c in matrices for k in structure.joint_disturbances[c].inputs}
    named = enumerate(structure.parameters)
    return {p.name: float(values[k]) for k, p in named if k in given or p.name in inputs}


def improve(structure: JointStructure, problem: Problem, start: Start) -> Start:
    """Take EM steps in the matrices that are not diagonal, ignoring their patterns."""
    free = [
        c
        for c, disturbance in enumerate(structure.joint_disturbances)
        if not disturbance.pattern.independent
    ]
    if not free:
        return start
    nodes = run_tape(problem.system_map.tape, values_near(structure, start))
    sources = [
        Source(
            np.array([structure.states_of(member.blocks) for member in members]),
            numbers(members[0].pattern, nodes) * nodes[structure.share_nodes[c]],
        )
        for c in free
        for members in [structure.joint_disturbances[c].members]
    ]
    stepper = Stepper(build_system(problem.system_map, nodes, problem.Z), problem.y, sources)
    matrices, previous = start.matrices.copy(), -np.inf
    for _ in range(_EM_STEPS):
        step = stepper.step(matrices[free])
        if not np.isfinite(step.loglik):
            break
        matrices[free] = [(C + C.T) / 2 for C in step.covariances]
        if step.loglik < previous + _EM_GAIN:
            break
        previous = step.loglik
    return Start(start.inputs, matrices)
