"""Starting the branching filter, and running it."""

import numpy as np

from sktime_uc.engine._filter import PREDICTED
from sktime_uc.engine._system import Floats, State, System
from sktime_uc.forecasting.branching._contract import Changes
from sktime_uc.forecasting.branching._kernels import WEIGHT, Hypotheses, Plan, Record, run_branching
from sktime_uc.forecasting.branching._varying import hand_over
from sktime_uc.model._simulation import dense

NO_NOISE = np.zeros((1, 0, 2))


def run_pass(
    plan: Plan, state: Hypotheses, y: Floats, noise: Floats, W: Floats | None, kind: int, keep: bool
) -> tuple[Record, Hypotheses]:
    """Do the work of `run_branching`; with views, the record is always kept."""
    views = np.zeros((1, 0, state.a.shape[1])) if W is None else W
    return run_branching(plan, state, y, noise, views, kind, np.bool_(keep or W is not None))


def hypotheses_of(system: System, state: State, weights: Floats, memory: Floats) -> Hypotheses:
    """Return the linear filter's state as that of every hypothesis."""
    a, P, B = hand_over(state)
    a, P = (np.stack([x] * len(weights)) for x in (a, P - dense(system.Q, len(P))))
    return Hypotheses(weights, a, P, np.ascontiguousarray(B), np.array([len(B)], np.int64), memory)


def branch_weights(record: Record) -> Floats:
    """Return the predicted probability of each branch, shaped (paths, rows, K)."""
    return record.branches[:, :, WEIGHT].sum(axis=2)


def plain_terms(system: System, state: State, y: Floats) -> Floats:
    """Return the terms of a linear model's likelihood after `state`, by the branching filter."""
    plain = Changes(np.zeros((1, 0)), {})
    plan = Plan(system, plain.odds, plain.to, np.zeros(1), 0, plain.feedback)
    start = hypotheses_of(system, state, plain.first, plain.memory)
    return run_pass(plan, start, y, NO_NOISE, None, PREDICTED, False)[0].loglik[0]
