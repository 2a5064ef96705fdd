"""The start of the branching filter, and the rows that must come before it.

The branching filter starts by the exact diffuse step, which loses all digits on the harmonics of
a long period. So the first rows, the *start-up*, may go through the engine's augmented filter
instead, with one linear system. Its state then becomes that of every *hypothesis*, the accounts of
the past for which the branching filter keeps a normal state each.

delta  the diffuse initial states
A      the derivatives of the state's mean a with respect to delta, and a itself in the last row
R, q   the triangular least squares problem R delta = q; q is kept as the last column of R
B      the directions of the state that are still diffuse
tally  the augmented filter's running sums

The thresholds in this file are chosen by judgement.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from sktime_uc._errors import FitError
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import COLLAPSED, COUNT, LOG_DET, SQUARES, Floats, State, System
from sktime_uc.forecasting.branching._contract import Branches
from sktime_uc.forecasting.branching._passes import run_pass
from sktime_uc.forecasting.branching._system import BranchingSystem, Hypotheses
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense
from sktime_uc.model._state import filter_in_place

# So few diffuse states, such as a level and a slope, never need a start-up.
_FEW_DIFFUSE_STATES = 2
# If the two filters' log-likelihoods differ by less than this for each row, the search's finite
# differences are free of noise.
_CLOSE_AGREEMENT = 1e-12
# If no start-up gives close agreement, this difference for each row is accepted.
_ROUGH_AGREEMENT = 1e-6
# Each start-up that is tried is this many times as long as the one before.
_GROWTH = 1.2


def count_start_up_rows(linear: FittedModel) -> int:
    """Return the length of the shortest start-up after which the branching filter is accurate.

    The test is whether it reproduces the augmented filter's likelihood of the linear model.
    """
    n_diffuse = linear.structure.n_diffuse
    if n_diffuse <= _FEW_DIFFUSE_STATES:
        return 0
    y = linear.scaling.standardise(linear.sample.y)
    true_loglik = loglik_so_far(linear.state)
    shortest_rough = None
    n_rows = 0
    while n_rows < len(y):
        error = abs(_loglik_with_start_up(linear, y, n_rows) - true_loglik) / len(y)
        if error < _CLOSE_AGREEMENT:
            return n_rows
        if error < _ROUGH_AGREEMENT and shortest_rough is None:
            shortest_rough = n_rows
        n_rows = max(math.ceil(_GROWTH * n_rows), n_diffuse)
    if shortest_rough is None:
        raise FitError(
            "The series is too short for the harmonics of its longest period. Leave that period "
            "out of sp, or give more data."
        )
    return shortest_rough


def hypotheses_of(system: System, state: State, branches: Branches) -> Hypotheses:
    """Return the state of the augmented filter of `system` copied to every hypothesis."""
    A, P, R, tally = state
    a = A[-1]
    if tally[COLLAPSED]:  # delta is already folded into a and P
        B = A[:0]
    elif not R.any():  # nothing is known of delta
        B = A[:-1]
    else:
        # R delta has independent elements. Those with a pivot have the mean q and the variance
        # one, and are folded into a and P. The others are still diffuse.
        is_diffuse = R.diagonal() == 0
        effects = solve_triangular(R[:, :-1] + np.diag(is_diffuse), A[:-1], trans="T")
        a = a + R[:, -1] @ effects
        P = P + effects[~is_diffuse].T @ effects[~is_diffuse]
        B = effects[is_diffuse]
    # P includes the next step's Q. It is taken out, because each branch adds a Q of its own.
    P = P - dense(system.Q, len(P))
    n_hypotheses = len(branches.initial_weights)
    return Hypotheses(
        weights=branches.initial_weights,
        a=np.stack([a] * n_hypotheses),
        P=np.stack([P] * n_hypotheses),
        B=np.ascontiguousarray(B),
        n_diffuse=np.array([len(B)], np.int64),
        memory=branches.initial_memory,
    )


def loglik_so_far(state: State) -> float:
    """Return the log-likelihood of the rows that an augmented state has seen.

    It is defined even while those rows leave some diffuse states undetermined.
    """
    pivots = state.R.diagonal()
    tally = state.tally
    log_det = tally[LOG_DET] + 2 * np.log(pivots[pivots > 0]).sum()
    return -0.5 * float(tally[COUNT] * math.log(math.tau) + log_det + tally[SQUARES])


def _loglik_with_start_up(linear: FittedModel, y: Floats, n_rows: int) -> float:
    """Filter the standardised y: `n_rows` by the augmented filter, and the rest in one branch."""
    design = linear.sample.design
    early = linear.system(row=0, design=design)
    state = filter_in_place(early, y[:n_rows], initial_state(early))

    later = linear.system(n_rows, design[n_rows:])
    one_branch = Branches(variances=np.zeros((1, 0)), typical={})
    system = BranchingSystem(
        matrices=later,
        probabilities=one_branch.probabilities,
        successors=one_branch.successors,
        drift=np.zeros(1),
        level_state=0,
        feedback=one_branch.feedback,
    )
    trace, _ = run_pass(system, hypotheses_of(later, state, one_branch), y[n_rows:, 0])
    return loglik_so_far(state) + trace.loglik[0].sum()
