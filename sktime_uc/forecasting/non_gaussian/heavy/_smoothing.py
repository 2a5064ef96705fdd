"""The variance of each heavy-tailed shock, given all the data.

The components are smoothed in a linear model in which every shock is normal, with a variance of
its own. Each gets the variance at which its smoothed mean square is the one that its true mixture
would give, while all other shocks stay normal. That is expectation propagation (Minka 2001) with
normal factors of mean zero. Each round runs the disturbance smoother once, and moves all variances.
They begin at the *typical* ones, which the model's rule gives as each mixture's average.

r, N  the smoothing cumulant of a shock and its variance; for the irregular these are u and D.
      A shock of variance s has the smoothed mean s r and the smoothed variance s - s N s.

All is for the standardised data. The settings in this file are chosen by judgement.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import softmax

from sktime_uc.engine._smoother import Smoothed
from sktime_uc.engine._system import Floats, System
from sktime_uc.forecasting.branching._contract import SmoothedSystem
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.non_gaussian.heavy._scales import ScaleMixture
from sktime_uc.model._simulation import smooth
from sktime_uc.model._structure import Structure

# The most rounds of smoothing and matching.
_MOST_ROUNDS = 200
# The variances have settled once no logarithm would move by this much.
_TOLERANCE = 1e-3
# A round takes this share of each move. Otherwise neighbours that could explain one shock would
# all take it, and then all drop it.
_DAMPING = 0.5
# The largest move of a logarithm, before the damping.
_LARGEST_MOVE = 3
# Changes below this share of the typical variance do not show in the components.
_NEGLIGIBLE_SHARE = 1e-3
# Keeps the logarithms finite where the typical variance is zero.
_TINY = 1e-200
# The least 1 - s N, the share of a shock's variance that the data leave. It is a divisor.
_LEAST_UNEXPLAINED = 1e-10
# The least ratio of a matched shock's smoothed variance to its own. It is a divisor too.
_LEAST_VARIANCE_RATIO = 1e-12


def smoothed_variances(model: BranchingModel, mixtures: Mapping[str, ScaleMixture]) -> Floats:
    """Return the variance of the shock into each row, (rows, components).

    `mixtures` has the true distribution of each component's shocks, in the order of
    `rule.sources`, the names of their variances.
    """
    rule = model.rule
    y = rule.scaling.standardise(model.sample.y)
    typical = np.array([model.branches.typical[source] for source in rule.sources])
    offset = _NEGLIGIBLE_SHARE * typical + _TINY  # added before any logarithm is taken
    variances = np.tile(typical, (len(y), 1))
    for _ in range(_MOST_ROUNDS):
        linear = model.linear_model_with(SmoothedSystem(variances))
        system = linear.system(row=0, design=model.sample.design)
        _, _, smoothed = smooth(system, y)
        targets = np.empty_like(variances)
        for column, (name, mixture) in enumerate(mixtures.items()):
            r, N = _cumulants(name, rule.structure, system, smoothed)
            targets[:, column] = _matched_variance(mixture, variances[:, column], r, N)
        moves = np.log((targets + offset) / (variances + offset))
        if np.abs(moves).max() < _TOLERANCE:
            break
        factors = np.exp(_DAMPING * moves.clip(-_LARGEST_MOVE, _LARGEST_MOVE))
        variances = ((variances + offset) * factors - offset).clip(0.0)
    return variances


def _cumulants(
    name: str, structure: Structure, system: System, smoothed: Smoothed
) -> tuple[Floats, Floats]:
    """Return r and N (rows,) of the shock into each row of the "irregular", "level" or "slope"."""
    if name == "irregular":
        return smoothed.u[:, 0], smoothed.D[:, 0]
    blocks = zip(structure.blocks, structure.positions, strict=True)
    trend_states = next(states for block, states in blocks if block.intercept)
    # In a trend of any order, the slope's disturbance enters the last state.
    state = trend_states[0] if name == "level" else trend_states[-1]
    # N is kept only at the entries of the sparse Q, so this finds the state's diagonal one.
    entry = np.flatnonzero((system.Q.at[:, :2] == state).all(axis=1))[0]
    # The smoother gives the shock out of each row, so its results move down by one row. The data
    # say nothing of the shock into the first row.
    return np.append(0.0, smoothed.r[:-1, state]), np.append(0.0, smoothed.N[:-1, entry])


def _matched_variance(mixture: ScaleMixture, variance: Floats, r: Floats, N: Floats) -> Floats:
    """Return the variances (rows,) at which normal shocks have the mean squares of `mixture`.

    `variance` has the present variances, under which r and N were found.
    """
    # Without its present prior, a shock e has the likelihood exp(score e - precision e^2 / 2).
    unexplained = np.maximum(1 - variance * N, _LEAST_UNEXPLAINED)
    precision = (np.maximum(N, 0.0) / unexplained)[:, None]
    score = (r / unexplained)[:, None]

    # Its posterior under each member of the mixture, (rows, members).
    member_variances = mixture.variances / (1 + mixture.variances * precision)
    member_means = member_variances * score
    with np.errstate(divide="ignore"):  # a member may have no weight
        log_weights = np.log(mixture.weights) - np.log1p(mixture.variances * precision) / 2
    weights = softmax(log_weights + score**2 * member_variances / 2, axis=1)
    mean_square = (weights * (member_variances + member_means**2)).sum(axis=1, keepdims=True)

    # A normal posterior of variance V has the mean square V + (V score)^2. Solve for V, and
    # then for the variance of the prior that leads to it.
    V = 2 * mean_square / (1 + np.sqrt(1 + 4 * score**2 * mean_square))
    matched = V / np.maximum(1 - V * precision, _LEAST_VARIANCE_RATIO)
    return matched[:, 0].clip(mixture.variances.min(), mixture.variances.max())
