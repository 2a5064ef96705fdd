"""The EM algorithm for variances and covariance matrices (Koopman 1993; STAMP 9.4.2).

If k independent draws have the covariance C, and S is the score with respect to C,
their mean square given the data is C + 2 C S C / k. So a step costs one smoothing.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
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


class _Entries(NamedTuple):
    """Where a source stands among the entries of Q."""

    places: Ints  # (series, series, cells), for the cells of the pattern that are not zero
    weights: Floats  # (cells,): the pattern there
    draws: int  # independent ones in the sample


class Stepper:
    """Steps of EM in the covariances of some sources, which never lower the likelihood.

    Each source's states must be disturbed by it alone, as far as its pattern reaches,
    and must start diffuse or in equilibrium. The rank of a covariance never grows.
    """

    def __init__(self, system: System, y: Floats, sources: Sequence[Source]) -> None:
        Q, cells = dense(system.Q, len(system.start)), []
        # The smoother gives the score at the entries of Q, so list those that are zero too.
        listed = Q != 0
        for states, pattern in sources:
            rows, columns = pattern.nonzero()
            cells.append((states[:, None, rows], states[None, :, columns]))
            listed[cells[-1]] = True
        at = np.zeros((np.count_nonzero(listed), system.Q.at.shape[1]), np.int64)
        at[:, 0], at[:, 1] = listed.nonzero()
        places = listed.cumsum().reshape(Q.shape) - 1
        self.system, self.y = system._replace(Q=Sparse(at, Q[listed])), y
        self.entries = [
            _Entries(places[own], source.pattern[source.pattern != 0], self._draws(source))
            for own, source in zip(cells, sources, strict=True)
        ]
        self.counts = np.zeros(system.H.shape)
        np.add.at(self.counts, np.arange(len(y)) % len(system.H), ~np.isnan(y))

    def step(self, covariances: Iterable[Floats] = ()) -> Step:
        """Take one from these covariances, or from those of the system."""
        Q, H = self.system.Q.value.copy(), self.system.H
        for (places, weights, _), C in zip(self.entries, covariances, strict=False):
            Q[places] = C[:, :, None] * weights
        system = self.system._replace(Q=Sparse(self.system.Q.at, Q))
        state, _, out = smooth(system, self.y)
        if has_equilibrium(system.start):
            add_equilibrium_score(system, out.dP1, np.zeros(len(system.T.value)), out.dQ)
        moved: list[Floats] = []
        for places, weights, draws in self.entries:
            C, S = Q[places] @ weights / (weights @ weights), out.dQ[places] @ weights
            moved.append(C + 2 / draws * C @ S @ C)
        count, squares = state.tally[COUNT], state.tally[SQUARES]
        loglik = log_likelihood(count, len(state.R), log_determinant(state), squares, 1.0)
        return Step(loglik, moved, self.counts * H + 2 * H * H * out.dH, self.counts)

    def _draws(self, source: Source) -> int:
        # A disturbance of stationary states also sets the size of their first values.
        stationary = self.system.start[source.states[0]] == STATIONARY
        first = stationary.sum() if source.pattern.diagonal()[stationary].any() else 0
        return max((len(self.y) - 1) * np.linalg.matrix_rank(source.pattern) + first, 1)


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
        taken = Stepper(system_at(problem.system_map, values, problem.Z), problem.y, sources).step()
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
