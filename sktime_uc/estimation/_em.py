"""The EM algorithm for variances and covariance matrices (Koopman 1993; STAMP 9.4.2).

If k independent draws have the covariance C, and S is the score with respect to C,
their mean square given the data is C + 2 C S C / k. So a step costs one smoothing.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sktime_uc._arguments import enumerate_some
from sktime_uc.components.base._formula import Formula, Scalar, numbers
from sktime_uc.engine._diffuse import log_determinant, log_likelihood
from sktime_uc.engine._initial import add_equilibrium_score, has_equilibrium
from sktime_uc.engine._likelihood import system_at
from sktime_uc.engine._system import COUNT, SQUARES, STATIONARY, Floats, Ints, Sparse, System
from sktime_uc.engine._tape import run_tape
from sktime_uc.estimation._estimate import (
    UNFINISHED,
    check_length,
    estimate,
    likelihood_problem,
    scaled_plan,
)
from sktime_uc.estimation._search import maximise_each
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._simulation import dense, smooth
from sktime_uc.model._structure import Structure

_MOST_STEPS = 2000
# Stop once the log-likelihood changes by less than this with the log of every variance.
_FLAT = 1e-5


class Source(NamedTuple):
    """A disturbance of some series, with the covariance kron(C, pattern) on its states."""

    states: Ints  # (series, k): the same component's states in each series
    pattern: Floats  # (k, k)


class Step(NamedTuple):
    """The likelihood before a step, and the variances after it."""

    loglik: float
    covariances: list[Floats]  # C, for each source
    squares: Floats  # like H: the sums of the expected squares of the irregular
    counts: Floats  # like H: the numbers of terms in those sums


def em_step(system: System, y: Floats, sources: Sequence[Source]) -> Step:
    """Take one step from the covariances in `system`, which never lowers the likelihood.

    Each source's states must be disturbed by it alone, as far as its pattern reaches,
    and must start diffuse or in equilibrium. The rank of a covariance never grows.
    """
    m, Q = len(system.start), dense(system.Q, len(system.start))
    # The smoother gives the score at the entries of Q, so list those that are zero too.
    listed = Q != 0
    for states, pattern in sources:
        at = np.ix_(states.ravel(), states.ravel())
        listed[at] |= np.tile(pattern != 0, (len(states), len(states)))
    entries = np.zeros((listed.sum(), system.Q.at.shape[1]), np.int64)
    entries[:, :2] = np.argwhere(listed)
    system = system._replace(Q=Sparse(entries, Q[listed]))

    state, _, out = smooth(system, y)
    if has_equilibrium(system.start):
        add_equilibrium_score(system, out.dP1, np.zeros(len(system.T.value)), out.dQ)
    score = dense(Sparse(entries, out.dQ), m)
    covariances = []
    for states, pattern in sources:
        blocks = states[:, None, :, None], states[None, :, None, :]
        C = (Q[blocks] * pattern).sum(axis=(2, 3)) / (pattern**2).sum()
        S = (score[blocks] * pattern).sum(axis=(2, 3))
        # A disturbance of stationary states also sets the size of their first values.
        stationary = system.start[states[0]] == STATIONARY
        first = stationary.sum() if np.diag(pattern)[stationary].any() else 0
        draws = (len(y) - 1) * np.linalg.matrix_rank(pattern) + first
        covariances.append(C + 2 / max(draws, 1) * C @ S @ C)

    counts, H = np.zeros(system.H.shape), system.H
    np.add.at(counts, np.arange(len(y)) % len(H), ~np.isnan(y))
    tally = state.tally
    loglik = log_likelihood(tally[COUNT], len(state.R), log_determinant(state), tally[SQUARES], 1.0)
    return Step(loglik, covariances, counts * H + 2 * H * H * out.dH, counts)


def fit_by_em(
    structure: Structure, sample: Sample, start: Mapping[str, float] | None = None
) -> FittedModel:
    """Do the work of `fit_model` by EM alone, where only variances are free."""
    check_length(structure, sample.y)
    scaling = Scaling.of(structure, sample.y, sample.design)
    found = _estimate(structure, scaling, sample, start)
    return FittedModel.at(structure, scaling, found, sample)


def _estimate(
    structure: Structure, scaling: Scaling, sample: Sample, start: Mapping[str, float] | None
) -> Estimate:
    free = [k for k, p in enumerate(structure.parameters) if p.low < p.high]
    nodes = _variance_nodes(structure, free)
    problem = likelihood_problem(structure, scaling, sample)
    plan = scaled_plan(structure, scaling, problem)
    space, trials = plan.space, plan.trials.copy()
    # A variance of zero would never move.
    floor = np.minimum(space.resolution, space.upper)
    trials[:, free] = np.maximum(trials, floor)[:, free]
    screened = maximise_each(problem, space, trials, 0)
    best = int(screened.loglik.argmax())
    if not free or not screened.scale[best] > 1e-20:  # nothing to estimate, or an exact fit
        return estimate(structure, scaling, sample, start)
    values = trials[best] * screened.scale[best] ** (space.degree / 2)
    given = np.array([(start or {}).get(p.name, 0.0) for p in structure.parameters])
    given /= scaling.factors(structure.parameter_units)
    values[free] = np.where(given > 0, given, values)[free]

    node = run_tape(problem.system_map.tape, values)
    moving = [d for d in structure.disturbances if _node_of(d.variance) in nodes]
    sources = [
        Source(structure.states_of(d.blocks)[None], numbers(d.pattern, node)) for d in moving
    ]

    moved = np.concatenate([[], *(at[0, np.diag(pattern) != 0] for at, pattern in sources)])
    if len(set(moved)) < len(moved):
        raise ValueError("EM cannot separate two variances of one state. Use optimizer='bfgs'.")

    def step(variances: Floats) -> tuple[float, Floats]:
        values[free] = variances
        taken = em_step(system_at(problem.system_map, values, problem.Z), problem.y, sources)
        new = {
            _node_of(d.variance): C[0, 0] for d, C in zip(moving, taken.covariances, strict=True)
        }
        old = run_tape(problem.system_map.tape, values)[nodes]
        for node, value in zip(nodes, old, strict=True):
            seasons = node == problem.system_map.H
            count = taken.counts[seasons].sum()
            new.setdefault(node, taken.squares[seasons].sum() / count if count else value)
        return taken.loglik, variances * np.array([new[node] for node in nodes]) / old

    limits = np.maximum(space.lower, 1e-12 * floor)[free], space.upper[free]
    values[free], slope, steps = _iterate(step, values[free], limits, len(problem.y))
    return Estimate(values, 1.0, bool(slope < UNFINISHED), steps)


def _iterate(
    step: Callable[[Floats], tuple[float, Floats]], x: Floats, limits: tuple[Floats, Floats], n: int
) -> tuple[Floats, float, int]:
    """Repeat a step; return the end, the slope that is left, and the number of steps.

    Plain EM takes ever smaller steps towards a variance of zero. So the step in each
    log variance is stretched while it keeps its direction and the likelihood rises.
    """
    x = x.clip(*limits)
    loglik, proposal = step(x)
    stretch, steps = np.ones(len(x)), 0
    while True:
        move = np.log(proposal.clip(*limits) / x)
        slope = float(np.abs(move).max()) * n / 2
        if not slope > _FLAT or steps == _MOST_STEPS:
            return x, slope, steps
        stretch = np.clip(stretch, 1.0, np.maximum(1 / np.maximum(np.abs(move), 1e-300), 1.0))
        trial = (x * np.exp(stretch * move)).clip(*limits)
        (reached, following), steps = step(trial), steps + 1
        onward = (following - trial) * move > 0
        if reached >= loglik or stretch.max() == 1:
            x, loglik, proposal = trial, reached, following
            stretch *= np.where(onward, 1.5, 0.5)
        else:
            stretch *= np.where(onward, 0.7, 0.25)


def _variance_nodes(structure: Structure, free: Sequence[int]) -> list[int]:
    """Return the node of the variance that each free parameter stands for."""
    degree, parameters = structure.parameter_units.degree, structure.parameters
    if others := [parameters[k].name.removesuffix(".partial") for k in free if degree[k] != 2]:
        raise ValueError(
            f"EM estimates only variances, not {enumerate_some(others)}. Fix those, or "
            "use optimizer='bfgs'."
        )
    reported = dict(zip(structure.report_names, structure.report_nodes.tolist(), strict=True))
    return [reported[parameters[k].name] for k in free]


def _node_of(value: Scalar) -> int:
    return value.node if isinstance(value, Formula) else -1
