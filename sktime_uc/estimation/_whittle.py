"""The search on a long series, piloted by the likelihood of its periodogram (Whittle 1953).

With the periodogram I and the model's spectrum f at the Fourier frequencies, that likelihood is

    L = -sum of (log f + I / f),

and Fisher's information is the sum of the outer products of the gradient of log f. It costs a
hundredth of a pass of the filter, has its optima near those of the exact likelihood, and gives
their curvature. So `_estimate.py` first tries `search_by_spectrum`, in which pilot searches
maximise L, and the filter only takes the last few steps from each distinct optimum.

The series has unit roots, so f is a pseudo-spectrum, with a pole at each. I is the periodogram of
the changes of the series, divided by the gain 2 - 2 cos(frequency) of differencing. Neighbouring
frequencies are averaged in bins, which widen away from the poles, where f changes slowly.

A trial is a row of parameter values from which a search may start, and the scale is a common factor
of all variances. Searches move in the coordinates x of a `Space`, with the parameter values
origin + resolution * sinh(x). The model's tape (`engine/_tape.py`) is the recorded arithmetic that
turns those values into the system matrices, and a node is one of its results.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sktime_uc.components.base._builder import Disturbance
from sktime_uc.components.base._formula import Formula, numbers
from sktime_uc.engine._likelihood import Problem, evaluate, system_at
from sktime_uc.engine._system import DIFFUSE, Floats, Ints, System
from sktime_uc.engine._tape import run_tape
from sktime_uc.engine.optimise._bfgs import CONVERGED, EXPECTED_GAIN, VALUE, BFGSState
from sktime_uc.engine.optimise._maximise import Optima, Space, choose, coordinates
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._search import SearchPlan, is_heavy, search_budget
from sktime_uc.estimation._waves import can_have_waves
from sktime_uc.model._simulation import dense
from sktime_uc.model._spectrum import cross_spectrum, response
from sktime_uc.model._structure import Structure

# Every number below is chosen by judgement.

# The fewest time steps for which the periodogram is used.
_SHORTEST = 3000
# The periodogram is used only if less than this share of the values is missing.
_MOST_MISSING = 0.05
# Below this scale, in the standardised data, the fit may be exact and is left to the usual search.
_LEAST_SCALE = 1e-8
# An eigenvalue of T with a larger modulus makes a pole.
_UNIT_ROOT = 0.999
# The width of a bin of frequencies, over its distance from the nearest pole.
_BIN_WIDTH = 0.1

# The step, in the coordinates of the search, of the forward differences of the spectrum.
_DIFFERENCE_STEP = 1e-5
# This share of the guessed curvature is added to the information, for where the spectrum is flat.
_CURVATURE_SHARE = 0.1
# The evaluations of a pilot search, for each parameter.
_PILOT_BUDGET = 30
# A pilot search has converged once it expects to gain less log-likelihood than this.
_PILOT_TOLERANCE = 1e-3
# The same for a search of the exact likelihood.
_EXACT_TOLERANCE = 1e-8
# Pilot searches that end within this squared distance, in standard errors, share one optimum.
_SAME_OPTIMUM = 4.0
# L can misjudge the height of an optimum by this much log-likelihood for each time step. The
# optima of L that lie further than that below the best one are dropped.
_PILOT_ERROR = 0.01


class _Periodogram(NamedTuple):
    """A periodogram, averaged in bins. Each field is (bins,)."""

    frequencies: Floats  # the mean of each bin, in radians per time step
    ordinates: Floats  # the mean of I
    counts: Ints  # the number of Fourier frequencies


def search_by_spectrum(structure: Structure, problem: Problem, plan: SearchPlan) -> Optima | None:
    """Return the optima of the exact likelihood, or None if the pilot cannot serve."""
    if not _suits_pilot(structure, problem, plan):
        return None
    whittle = _WhittleLikelihood(structure, problem, plan.trials[0])
    with np.errstate(all="ignore"):
        logliks, scales = np.transpose([whittle.concentrated(trial) for trial in plan.trials])
        scale = scales[logliks.argmax()] if problem.concentrate else 1.0
        if not scale > _LEAST_SCALE:
            return None

        # These searches concentrate no scale out. So each trial is multiplied by its best scale,
        # and the resolutions by the best trial's scale.
        exponents = plan.space.degree / 2  # 1 for a variance, and 0 for a parameter with no unit
        scaled_trials = plan.trials
        if problem.concentrate:
            scaled_trials = plan.trials * scales[:, None] ** exponents
        scale_factors = scale**exponents
        space = plan.space._replace(resolution=plan.space.resolution * scale_factors)

        pilots = []
        # `choose` returns trials, and their rows are looked up to find the scaled ones.
        for trial in choose(plan.trials, logliks, 2 * plan.searches):
            row = np.flatnonzero((plan.trials == trial).all(axis=1))[0]
            pilots.append(whittle.maximise(space, scaled_trials[row]))
        pilots = _distinct(pilots)

    optima = _finish_by_filter(problem, space, pilots, search_budget(plan))
    if not optima or max(optima, key=lambda optimum: optimum.loglik).status != CONVERGED:
        return None
    return Optima(
        values=np.array([optimum.values / scale_factors for optimum in optima]),
        loglik=np.array([optimum.loglik for optimum in optima]),
        scale=np.full(len(optima), scale),
        expected_gain=np.array([optimum.expected_gain for optimum in optima]),
        steps=np.array([optimum.steps for optimum in optima], float),
    )


def _suits_pilot(structure: Structure, problem: Problem, plan: SearchPlan) -> bool:
    """Tell whether a fit is long, and its model has one spectrum with no sharp optima."""
    # A model with a reduced form (`engine/_reduced.py`) has a fast exact likelihood already.
    if len(problem.y) < _SHORTEST or problem.reduced or not is_heavy(problem, plan.trials):
        return False
    has_one_H = structure.system_map.H.size == 1  # one series, with one irregular variance
    if not has_one_H or structure.is_correlated or can_have_waves(structure):
        return False
    # The effect of a regressor whose coefficient changes has no spectrum.
    for disturbance in structure.disturbances:
        if any(structure.blocks[b].views[0].regressor for b in disturbance.blocks):
            return False
    return bool(np.isnan(problem.y).mean() < _MOST_MISSING)


def _distinct(optima: list[Optimum]) -> list[Optimum]:
    """Return the finite optima, the highest first, without those that repeat a higher one."""
    kept: list[Optimum] = []
    for optimum in sorted(optima, key=lambda optimum: -optimum.loglik):
        squared_distances = (
            (optimum.x - higher.x) @ higher.hessian @ (optimum.x - higher.x) for higher in kept
        )
        if np.isfinite(optimum.loglik) and all(d > _SAME_OPTIMUM for d in squared_distances):
            kept.append(optimum)
    return kept


def _finish_by_filter(
    problem: Problem, space: Space, pilots: list[Optimum], budget: int
) -> list[Optimum]:
    """Maximise the exact likelihood from each promising pilot. The highest pilot comes first."""
    exact = problem._replace(concentrate=False)
    optima: list[Optimum] = []

    def objective(x: Floats, best: float) -> tuple[float, Floats]:
        score = np.zeros(len(x))
        loglik, _ = evaluate(exact, values_at(space, x), score)
        return loglik, score * space.resolution * np.cosh(x)  # the chain rule, from values to x

    def is_beaten(bfgs: BFGSState) -> bool:
        # A generous guess at the most that this search can reach.
        ceiling = bfgs.tally[VALUE] + 10 * bfgs.tally[EXPECTED_GAIN] + 1
        return any(ceiling < optimum.loglik for optimum in optima)

    for pilot in pilots:
        if pilot.loglik > pilots[0].loglik - _PILOT_ERROR * len(problem.y):
            optimum = run_bfgs(
                objective, space, pilot.x, pilot.hessian, budget, _EXACT_TOLERANCE, is_beaten
            )
            optima.append(optimum)
    return optima


class _WhittleLikelihood:
    """The likelihood L of the periodogram of one series, as a function of the parameters.

    The model's spectrum is the irregular's variance, plus the variance of each disturbance times
    its gain, which is its spectrum at a variance of one. The periodogram is prepared once, with the
    system at the parameter values `guess`.
    """

    def __init__(self, structure: Structure, problem: Problem, guess: Floats) -> None:
        self.structure = structure
        system = system_at(problem.system_map, guess, problem.Z)
        self.periodogram = _binned_periodogram(system, problem.y[:, 0])
        self._gain_nodes = [_gain_nodes(structure, item) for item in structure.disturbances]
        # Most steps change only variances, and leave the gains as they are.
        self._cached_gain = lru_cache(maxsize=32)(self._gain)

    def density(self, values: Floats) -> Floats:
        """Return the spectrum f of the model in each bin."""
        system_map = self.structure.system_map
        nodes = run_tape(system_map.tape, values)
        irregular_variance = nodes[system_map.H[0, 0]]
        total = np.full(len(self.periodogram.frequencies), irregular_variance)
        for k, disturbance in enumerate(self.structure.disturbances):
            gain = self._cached_gain(k, tuple(nodes[self._gain_nodes[k]]))
            variance = numbers([[disturbance.variance]], nodes)[0, 0]
            total += variance * gain
        return total

    def concentrated(self, values: Floats) -> tuple[float, float]:
        """Return L, less a constant, at the best common factor of the variances; and the factor."""
        counts = self.periodogram.counts
        density = self.density(values)
        scale = counts @ (self.periodogram.ordinates / density) / counts.sum()
        loglik = -counts @ np.log(scale * density)
        return np.nan_to_num(loglik, nan=-np.inf), scale

    def maximise(self, space: Space, start: Floats) -> Optimum:
        """Return the optimum that is reached from `start`, with Fisher's information there."""
        counts = self.periodogram.counts
        ordinates = self.periodogram.ordinates

        def log_density_gradient(x: Floats, density: Floats) -> Floats:
            """Return the derivatives of log f, as (parameters, bins)."""
            steps = _DIFFERENCE_STEP * np.eye(len(x))
            moved = np.array([self.density(values_at(space, x + step)) for step in steps])
            return (moved / density - 1) / _DIFFERENCE_STEP

        def objective(x: Floats, best: float) -> tuple[float, Floats]:
            density = self.density(values_at(space, x))
            loglik = -float(counts @ (np.log(density) + ordinates / density))
            if math.isnan(loglik):
                loglik = -math.inf
            if not loglik > best:  # the gradient would not be used
                return loglik, np.zeros(len(x))
            return loglik, log_density_gradient(x, density) @ (counts * (ordinates / density - 1))

        def information(x: Floats) -> Floats:
            density = self.density(values_at(space, x))
            gradient = np.nan_to_num(log_density_gradient(x, density))
            return (gradient * counts) @ gradient.T + np.diag(_CURVATURE_SHARE * space.curvature)

        x = coordinates(space, start.clip(space.lower, space.upper))
        budget = _PILOT_BUDGET * len(x)
        optimum = run_bfgs(objective, space, x, information(x), budget, _PILOT_TOLERANCE)
        return optimum._replace(hessian=information(optimum.x))

    def _gain(self, k: int, node_values: tuple[float, ...]) -> Floats:
        """Return the spectrum of disturbance k at unit variance, given its `_gain_nodes`."""
        disturbance = self.structure.disturbances[k]
        nodes = np.zeros(max(self._gain_nodes[k], default=0) + 1)
        nodes[self._gain_nodes[k]] = node_values
        blocks = [self.structure.blocks[b] for b in disturbance.blocks]
        transfer = response(blocks, nodes, self.periodogram.frequencies)
        return cross_spectrum(transfer, numbers(disturbance.pattern, nodes), transfer)


def _gain_nodes(structure: Structure, disturbance: Disturbance) -> list[int]:
    """Return the nodes of the tape on which a disturbance's gain depends, such as a damping."""
    transitions = [structure.blocks[b].transition for b in disturbance.blocks]
    nodes = []
    for matrix in [disturbance.pattern, *transitions]:
        for row in matrix:
            nodes += [cell.node for cell in row if isinstance(cell, Formula)]
    return nodes


def _binned_periodogram(system: System, y: Floats) -> _Periodogram:
    """Return the periodogram I of y (n,), less what the diffuse states explain."""
    changes = _residual_changes(system, y)
    n = len(changes)
    n_observed = (~np.isnan(changes)).sum()
    # The Fourier frequencies strictly between zero and pi.
    transform = np.fft.rfft(np.nan_to_num(changes))[1 : (n + 1) // 2]
    frequencies = math.tau * np.arange(1, len(transform) + 1) / n
    ordinates = np.abs(transform) ** 2 / n_observed / (2 - 2 * np.cos(frequencies))

    # The distance of each from the nearest pole, in steps between Fourier frequencies.
    roots = np.linalg.eigvals(dense(system.T, len(system.start)))
    unit_roots = roots[np.abs(roots) > _UNIT_ROOT]
    poles = np.append(np.abs(np.angle(unit_roots)), 0.0)
    distances = np.abs(frequencies[:, None] - poles).min(axis=1) * n / math.tau
    is_used = distances > 0.5  # `_residual_changes` has removed the power at a pole

    # A frequency takes up 1 / width of a bin, so the running sum numbers the bins.
    widths = np.maximum(_BIN_WIDTH * distances[is_used], 1)
    _, bins = np.unique(np.cumsum(1 / widths) // 1, return_inverse=True)
    counts = np.bincount(bins)
    return _Periodogram(
        frequencies=np.bincount(bins, frequencies[is_used]) / counts,
        ordinates=np.bincount(bins, ordinates[is_used]) / counts,
        counts=counts,
    )


def _residual_changes(system: System, y: Floats) -> Floats:
    """Return the changes of y, less their regression on the effects of the diffuse states."""
    # With constant loadings z, the first state has the effect z T^t at the time t. The rows are
    # built by doubling. A fixed coefficient has its regressor for its effect.
    Z = system.Z[:, 0]
    is_constant = np.ptp(Z, axis=0) == 0
    effects = Z[:1] * is_constant
    T_power = dense(system.T, len(system.start))
    while len(effects) < len(y):
        effects = np.vstack([effects, effects @ T_power])
        T_power = T_power @ T_power
    effects = effects[: len(y)] + Z * ~is_constant

    changes = np.diff(y)
    is_observed = ~np.isnan(changes)
    X = np.diff(effects[:, system.start == DIFFUSE], axis=0)
    X[~is_observed] = 0.0
    cross_products = X[is_observed].T @ changes[is_observed]
    coefficients = np.linalg.lstsq(X.T @ X, cross_products, rcond=1e-12)[0]
    return changes - X @ coefficients
