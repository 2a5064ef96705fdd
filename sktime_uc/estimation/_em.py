"""The EM algorithm for variances and covariance matrices (Koopman 1993; STAMP section 9.4.2).

If k independent draws have the covariance C, and S is the score with respect to C,
their mean square given the data is

    C + 2 C S C / k.

That is the C of the next step, so a step costs one smoothing. The other letters are those of
`engine/_system.py`. A source is one disturbance, whose C is to be estimated.

`Stepper` takes single steps, which the multivariate model uses to improve its start values.
`fit_by_em` repeats them to the end, for `optimizer="em"`. It works on the parameters that BFGS
would move, the inputs of the search. The model's tape (`engine/_tape.py`) is the recorded
arithmetic that turns those into the system matrices, and a node is one of its results.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sktime_uc._arguments import enumerate_some
from sktime_uc.components.base._formula import Formula, Scalar, numbers
from sktime_uc.engine._diffuse import log_determinant, log_likelihood
from sktime_uc.engine._initial import add_equilibrium_score, has_equilibrium
from sktime_uc.engine._likelihood import Problem, system_at
from sktime_uc.engine._system import COUNT, SQUARES, STATIONARY, Floats, Ints, Sparse, System
from sktime_uc.engine._tape import run_tape
from sktime_uc.estimation._estimate import (
    UNFINISHED,
    ZERO_SCALE,
    check_length,
    estimate,
    likelihood_problem,
    scaled_plan,
)
from sktime_uc.estimation._search import evaluate_each, free_parameters
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._simulation import dense, smooth
from sktime_uc.model._structure import Structure

# The most steps of one fit. Chosen by judgement.
_MOST_STEPS = 2000
# EM stops once the derivative of the log-likelihood with respect to the log of every variance is
# below this. Chosen by judgement.
_FLAT_DERIVATIVE = 1e-5
# No variance falls below this share of the smallest that the data can detect. Chosen by judgement.
_LEAST_SHARE = 1e-12


class Source(NamedTuple):
    """A disturbance of some series, with the covariance kron(C, pattern) on its states."""

    states: Ints  # (series, size): the same component's states in each series
    pattern: Floats  # (size, size): the covariance within one series at C = 1; it is not estimated


class EMStep(NamedTuple):
    """The likelihood before a step of EM, and the variances after it."""

    loglik: float
    covariances: list[Floats]  # C (series, series), for each source
    squares: Floats  # shaped like H: the sums of the expected squares of the irregular
    counts: Floats  # shaped like H: the numbers of terms in those sums


class _SourceEntries(NamedTuple):
    """Where a source stands among the entries of the sparse Q."""

    places: Ints  # (series, series, cells), for the cells of the pattern that are not zero
    weights: Floats  # (cells,): the pattern in those cells
    n_draws: int  # k, the number of independent draws in the sample


class _EMResult(NamedTuple):
    """Where the iteration of EM ended."""

    variances: Floats
    slope: float  # the largest absolute derivative of the log-likelihood in the log of a variance
    steps: int


class Stepper:
    """Steps of EM in the covariances of some sources, which never lower the likelihood.

    No other disturbance may add to the entries of Q in which a source's pattern is not zero. A
    source's states must start diffuse or in equilibrium. The rank of a covariance never grows.
    """

    def __init__(self, system: System, y: Floats, sources: Sequence[Source]) -> None:
        Q = dense(system.Q, len(system.start))
        positions = [_positions_in_Q(source) for source in sources]
        # The smoother gives the score only at the entries of the sparse Q. So those of the
        # sources are listed even where they are zero.
        is_listed = Q != 0
        for position in positions:
            is_listed[position] = True
        at = np.zeros((np.count_nonzero(is_listed), system.Q.at.shape[1]), np.int64)
        at[:, 0], at[:, 1] = is_listed.nonzero()
        # For each listed cell of the dense Q, its place among the entries of the sparse one.
        entry_number = is_listed.cumsum().reshape(Q.shape) - 1

        self.system = system._replace(Q=Sparse(at, Q[is_listed]))
        self.y = y
        self.entries = [
            _SourceEntries(
                places=entry_number[position],
                weights=source.pattern[source.pattern != 0],
                n_draws=self._count_draws(source),
            )
            for position, source in zip(positions, sources, strict=True)
        ]
        # The number of observations that each entry of H governs.
        self.counts = np.zeros(system.H.shape)
        np.add.at(self.counts, np.arange(len(y)) % len(system.H), ~np.isnan(y))

    def step(self, covariances: Iterable[Floats] = ()) -> EMStep:
        """Take a step from the given C of each source, or else from those of the system."""
        Q = self.system.Q.value.copy()
        for entries, C in zip(self.entries, covariances, strict=False):
            Q[entries.places] = C[:, :, None] * entries.weights
        system = self.system._replace(Q=Sparse(self.system.Q.at, Q))
        state, _, smoothed = smooth(system, self.y)
        if has_equilibrium(system.start):
            unused_dT = np.zeros(len(system.T.value))
            add_equilibrium_score(system, smoothed.dP1, unused_dT, smoothed.dQ)

        updated: list[Floats] = []
        for entries in self.entries:
            weights = entries.weights
            # The entries are C times the pattern. That gives C back, and S by the chain rule.
            C = Q[entries.places] @ weights / (weights @ weights)
            S = smoothed.dQ[entries.places] @ weights
            updated.append(C + 2 / entries.n_draws * C @ S @ C)
        # The same formula for each entry of H, multiplied by its k.
        H = system.H
        irregular_squares = self.counts * H + 2 * H * H * smoothed.dH
        scale = 1.0  # no common factor is taken out of the variances
        loglik = log_likelihood(
            state.tally[COUNT], len(state.R), log_determinant(state), state.tally[SQUARES], scale
        )
        return EMStep(loglik, updated, irregular_squares, self.counts)

    def _count_draws(self, source: Source) -> int:
        """Return k, the number of independent draws of a source in the sample; at least one."""
        n_draws = (len(self.y) - 1) * np.linalg.matrix_rank(source.pattern)
        # A disturbance of stationary states also sets the size of their first values.
        is_stationary = self.system.start[source.states[0]] == STATIONARY
        if source.pattern.diagonal()[is_stationary].any():
            n_draws += is_stationary.sum()
        return max(n_draws, 1)


def _positions_in_Q(source: Source) -> tuple[Ints, Ints]:
    """Return a source's rows and columns in Q, which broadcast to (series, series, cells)."""
    rows, columns = source.pattern.nonzero()
    return source.states[:, None, rows], source.states[None, :, columns]


def fit_by_em(
    structure: Structure, sample: Sample, start: Mapping[str, float] | None = None
) -> FittedModel:
    """Return the model fitted by EM alone. Only variances may be free.

    `start` has inputs of the search by name, in the data's units.
    """
    check_length(structure, sample.y)
    scaling = Scaling.of(structure, sample.y, sample.design)
    found = _estimate_by_em(structure, scaling, sample, start)
    return FittedModel.at(structure, scaling, found, sample)


def _estimate_by_em(
    structure: Structure, scaling: Scaling, sample: Sample, start: Mapping[str, float] | None
) -> Estimate:
    """Iterate from the best of the usual trial values, replaced by any positive ones in `start`."""
    free = free_parameters(structure)
    variance_nodes = _variance_nodes(structure, free)
    problem = likelihood_problem(structure, scaling, sample)
    plan = scaled_plan(structure, scaling, problem)
    space = plan.space

    # A variance of zero would never move. So each starts at no less than its resolution, the
    # smallest value that the data can detect.
    floor = np.minimum(space.resolution, space.upper)
    trials = plan.trials.copy()
    trials[:, free] = np.maximum(trials, floor)[:, free]
    screened = evaluate_each(problem, space, trials)
    best = int(screened.loglik.argmax())
    if not free or not screened.scale[best] > ZERO_SCALE:  # nothing to estimate, or an exact fit
        return estimate(structure, scaling, sample, start)
    # Screening may have concentrated a common factor out of the variances. EM does not, so the
    # factor is multiplied back in. The degree is 2 for a variance, and 0 where there is no unit.
    values = trials[best] * screened.scale[best] ** (space.degree / 2)
    given = np.array([(start or {}).get(p.name, 0.0) for p in structure.parameters])
    given /= scaling.factors(structure.parameter_units)
    values[free] = np.where(given > 0, given, values)[free]

    step = _step_function(structure, problem, values, free, variance_nodes)
    lower = np.maximum(space.lower, _LEAST_SHARE * floor)
    result = _iterate(step, values[free], lower[free], space.upper[free], len(problem.y))
    values[free] = result.variances
    converged = bool(result.slope < UNFINISHED)
    return Estimate(values, scale=1.0, converged=converged, iterations=result.steps)


def _step_function(
    structure: Structure,
    problem: Problem,
    start_values: Floats,
    free: list[int],
    variance_nodes: list[int],
) -> Callable[[Floats], tuple[float, Floats]]:
    """Return a function from the free parameters to their log-likelihood and their next values.

    The other parameters keep their `start_values`. `variance_nodes` has the node of the tape
    that holds the variance for each free parameter.
    """
    system_map = problem.system_map
    values = start_values.copy()
    node_values = run_tape(system_map.tape, values)
    disturbances = [d for d in structure.disturbances if _node_of(d.variance) in variance_nodes]
    sources = [
        Source(structure.states_of(d.blocks)[None], numbers(d.pattern, node_values))
        for d in disturbances
    ]
    _check_separate(sources)

    def step(parameters: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood at the free parameters, and their values one step later."""
        values[free] = parameters
        system = system_at(system_map, values, problem.Z)
        taken = Stepper(system, problem.y, sources).step()
        old_variances = run_tape(system_map.tape, values)[variance_nodes]
        new_by_node = {
            _node_of(disturbance.variance): C[0, 0]
            for disturbance, C in zip(disturbances, taken.covariances, strict=True)
        }
        # The other variances are the irregular's, each in some of its seasons.
        for node, old in zip(variance_nodes, old_variances, strict=True):
            if node not in new_by_node:
                seasons = node == system_map.H
                count = taken.counts[seasons].sum()
                new_by_node[node] = taken.squares[seasons].sum() / count if count else old
        new_variances = np.array([new_by_node[node] for node in variance_nodes])
        # A parameter need not equal its variance, but is proportional to it.
        return taken.loglik, parameters * new_variances / old_variances

    return step


def _check_separate(sources: Sequence[Source]) -> None:
    """Refuse sources, of a model of one series, that disturb the same state."""
    disturbed: list[int] = []
    for source in sources:
        disturbed.extend(source.states[0, np.diag(source.pattern) != 0])
    if len(set(disturbed)) < len(disturbed):
        raise ValueError("EM cannot separate two variances of one state. Use optimizer='bfgs'.")


def _iterate(
    step: Callable[[Floats], tuple[float, Floats]],
    variances: Floats,
    lower: Floats,
    upper: Floats,
    n: int,
) -> _EMResult:
    """Repeat a step of EM within the bounds until the likelihood of the n time steps is flat.

    Plain EM takes ever smaller steps towards a variance of zero. So the step in each
    log variance is stretched while it keeps its direction and the likelihood rises.
    """
    variances = variances.clip(lower, upper)
    loglik, proposal = step(variances)
    stretch = np.ones(len(variances))
    steps = 0
    while True:
        log_step = np.log(proposal.clip(lower, upper) / variances)
        # By the formula of EM, this step is about 2 / n times the derivative in the log variance.
        derivative = float(np.abs(log_step).max()) * n / 2
        if not derivative > _FLAT_DERIVATIVE or steps == _MOST_STEPS:
            return _EMResult(variances, derivative, steps)

        # Stretching takes no step beyond a length of one in the logarithm.
        most_stretch = np.maximum(1 / np.maximum(np.abs(log_step), 1e-300), 1.0)
        stretch = np.clip(stretch, 1.0, most_stretch)
        trial = (variances * np.exp(stretch * log_step)).clip(lower, upper)
        trial_loglik, next_proposal = step(trial)
        steps += 1

        # The four factors by which the stretch adapts are chosen by judgement.
        keeps_direction = (next_proposal - trial) * log_step > 0
        if trial_loglik >= loglik or stretch.max() == 1:  # a plain step is always accepted
            variances = trial
            loglik = trial_loglik
            proposal = next_proposal
            stretch *= np.where(keeps_direction, 1.5, 0.5)
        else:
            stretch *= np.where(keeps_direction, 0.7, 0.25)


def _variance_nodes(structure: Structure, free: Sequence[int]) -> list[int]:
    """Return the node of the variance that each free parameter stands for; refuse any other."""
    degree = structure.parameter_units.degree
    parameters = structure.parameters
    others = [parameters[k].name.removesuffix(".partial") for k in free if degree[k] != 2]
    if others:
        raise ValueError(
            f"EM estimates only variances, not {enumerate_some(others)}. Fix those, or "
            "use optimizer='bfgs'."
        )
    node_by_name = dict(zip(structure.report_names, structure.report_nodes.tolist(), strict=True))
    return [node_by_name[parameters[k].name] for k in free]


def _node_of(value: Scalar) -> int:
    """Return the node of the tape that holds a formula, or -1 for a plain number."""
    return value.node if isinstance(value, Formula) else -1
