"""The search on a long series, piloted by the likelihood of its periodogram (Whittle 1953).

That costs a hundredth of a pass of the filter, has the same hills, and gives their
curvature. So the filter only takes the last few steps on each.
"""

import math
from functools import lru_cache

import numpy as np

from sktime_uc.components.base._formula import Formula, numbers
from sktime_uc.engine._likelihood import Problem, evaluate, system_at
from sktime_uc.engine._system import DIFFUSE, Floats, System
from sktime_uc.engine._tape import run_tape
from sktime_uc.engine.optimise._bfgs import CONVERGED, EXPECTED_GAIN, VALUE, BFGSState
from sktime_uc.engine.optimise._maximise import Optima, Space, choose, coordinates
from sktime_uc.estimation._optimiser import Optimum, run_bfgs, values_at
from sktime_uc.estimation._search import SearchPlan, is_heavy, search_settings
from sktime_uc.model._simulation import dense
from sktime_uc.model._spectrum import power, response
from sktime_uc.model._structure import Structure

_SHORTEST, _MOST_MISSING = 3000, 0.05
_BIN = 0.1  # the width of a bin of frequencies, over its distance from a unit root
_STEP, _PILOT_TOLERANCE, _TOLERANCE = 1e-5, 1e-3, 1e-8
_CAUTION = 0.1  # a share of the guessed curvature, for where the spectrum is flat
# Ends within this squared distance in standard errors are one optimum.
_SAME_OPTIMUM = 4.0
# The pilot can misjudge an optimum by this much for each row, and the last steps gain it.
_DOUBT = 0.01


def search_by_spectrum(structure: Structure, problem: Problem, plan: SearchPlan) -> Optima | None:
    """Return the optima of the exact likelihood, or None if the pilot cannot serve."""
    if not _suits(structure, problem, plan):
        return None
    spectrum = _Spectrum(structure, problem, plan.trials[0])
    with np.errstate(all="ignore"):
        logliks, scales = np.transpose([spectrum.screen(trial) for trial in plan.trials])
        if not (scale := scales[logliks.argmax()] if problem.concentrate else 1.0) > 1e-8:
            return None
        sizes = (scales[:, None] if problem.concentrate else 1.0) ** (plan.space.degree / 2)
        size = scale ** (plan.space.degree / 2)
        space = plan.space._replace(resolution=plan.space.resolution * size)
        chosen = choose(plan.trials, logliks, 2 * plan.searches)
        starts = [(plan.trials * sizes)[(plan.trials == row).all(axis=1)][0] for row in chosen]
        pilots = _distinct([spectrum.maximise(space, start) for start in starts])
    exact, budget = problem._replace(concentrate=False), search_settings(plan)[1]

    def objective(x: Floats, best: float) -> tuple[float, Floats]:
        score = np.zeros(len(x))
        return evaluate(exact, values_at(space, x), score)[0], score * space.resolution * np.cosh(x)

    ends: list[Optimum] = []

    def is_beaten(bfgs: BFGSState) -> bool:
        reach = bfgs.tally[VALUE] + 10 * bfgs.tally[EXPECTED_GAIN] + 1
        return any(reach < end.loglik for end in ends)

    for pilot in pilots:
        if pilot.loglik > pilots[0].loglik - _DOUBT * len(problem.y):
            ends.append(
                run_bfgs(objective, space, pilot.x, pilot.hessian, budget, _TOLERANCE, is_beaten)
            )
    if not ends or max(ends, key=lambda end: end.loglik).status != CONVERGED:
        return None
    rows = np.array([(end.loglik, scale, end.expected_gain, end.steps) for end in ends])
    return Optima(np.array([end.values / size for end in ends]), *rows.T)


def _suits(structure: Structure, problem: Problem, plan: SearchPlan) -> bool:
    """Tell whether a fit is long, and its model has one spectrum with no sharp optima."""
    if len(problem.y) < _SHORTEST or problem.reduced or not is_heavy(problem, plan.trials):
        return False
    moved = (structure.blocks[b] for item in structure.disturbances for b in item.blocks)
    waves = any(p.search.is_period or p.search.is_cosine for p in structure.parameters)
    plain = structure.system_map.H.size == 1 and not structure.is_correlated and not waves
    constant = not any(block.views[0].regressor for block in moved)
    return plain and constant and bool(np.isnan(problem.y).mean() < _MOST_MISSING)


def _distinct(ends: list[Optimum]) -> list[Optimum]:
    kept: list[Optimum] = []
    for end in sorted(ends, key=lambda end: -end.loglik):
        ways = ((end.x - other.x) @ other.hessian @ (end.x - other.x) for other in kept)
        if np.isfinite(end.loglik) and all(way > _SAME_OPTIMUM for way in ways):
            kept.append(end)
    return kept


class _Spectrum:
    """The periodogram of the changes of a series, less what its diffuse states explain."""

    def __init__(self, structure: Structure, problem: Problem, guess: Floats) -> None:
        system = system_at(problem.system_map, guess, problem.Z)
        changes, T = _changes(system, problem.y[:, 0]), dense(system.T, structure.size)
        known, n = ~np.isnan(changes), len(changes)
        ordinates = np.abs(np.fft.rfft(np.nan_to_num(changes))[1 : (n + 1) // 2]) ** 2 / known.sum()
        at, roots = math.tau * np.arange(1, len(ordinates) + 1) / n, np.linalg.eigvals(T)
        poles = np.append(np.abs(np.angle(roots[np.abs(roots) > 0.999])), 0.0)
        steps = np.abs(at[:, None] - poles).min(axis=1) * n / math.tau
        used = steps > 0.5  # the regression has emptied the nearest
        bins = np.unique(np.cumsum(1 / np.maximum(_BIN * steps[used], 1)) // 1, return_inverse=True)
        self.counts = np.bincount(bins[1])
        self.at = np.bincount(bins[1], at[used]) / self.counts
        undifferenced = ordinates / (2 - 2 * np.cos(at))
        self.power = np.bincount(bins[1], undifferenced[used]) / self.counts
        self.structure, self._gains = structure, lru_cache(maxsize=32)(self._gain)
        self._shapes = [
            [
                cell.node
                for matrix in (item.pattern, *(structure.blocks[b].transition for b in item.blocks))
                for row in matrix
                for cell in row
                if isinstance(cell, Formula)
            ]
            for item in structure.disturbances
        ]

    def density(self, values: Floats) -> Floats:
        """Return the spectrum of the model."""
        nodes = run_tape(self.structure.system_map.tape, values)
        total = np.full(len(self.at), nodes[self.structure.system_map.H[0, 0]])
        for k, item in enumerate(self.structure.disturbances):
            gain = self._gains(k, tuple(nodes[self._shapes[k]]))
            total += numbers([[item.variance]], nodes)[0, 0] * gain
        return total

    def screen(self, values: Floats) -> tuple[float, float]:
        """Return the likelihood at the best common factor of the variances, and that factor."""
        density = self.density(values)
        scale = self.counts @ (self.power / density) / self.counts.sum()
        return np.nan_to_num(-self.counts @ np.log(scale * density), nan=-np.inf), scale

    def maximise(self, space: Space, start: Floats) -> Optimum:
        """Return the end of a search, with Fisher's information there."""

        def slopes(x: Floats, density: Floats) -> Floats:
            moved = [self.density(values_at(space, x + h)) for h in _STEP * np.eye(len(x))]
            return (np.array(moved) / density - 1) / _STEP

        def objective(x: Floats, best: float) -> tuple[float, Floats]:
            density = self.density(values_at(space, x))
            loglik = -float(self.counts @ (np.log(density) + self.power / density))
            if not loglik > best:
                return -math.inf if math.isnan(loglik) else loglik, np.zeros(len(x))
            return loglik, slopes(x, density) @ (self.counts * (self.power / density - 1))

        def information(x: Floats) -> Floats:
            rises = np.nan_to_num(slopes(x, self.density(values_at(space, x))))
            return rises * self.counts @ rises.T + np.diag(_CAUTION * space.curvature)

        x = coordinates(space, start.clip(space.lower, space.upper))
        end = run_bfgs(objective, space, x, information(x), 30 * len(x), _PILOT_TOLERANCE)
        return end._replace(hessian=information(end.x))

    def _gain(self, k: int, shapes: tuple[float, ...]) -> Floats:
        item, nodes = self.structure.disturbances[k], np.zeros(max(self._shapes[k], default=0) + 1)
        nodes[self._shapes[k]] = shapes
        path = response([self.structure.blocks[b] for b in item.blocks], nodes, self.at)
        return power(path, numbers(item.pattern, nodes), path)


def _changes(system: System, y: Floats) -> Floats:
    """Return the changes of y, less their regression on the effects of the diffuse states."""
    T, constant = dense(system.T, len(system.start)), np.ptp(system.Z[:, 0], axis=0) == 0
    effects = system.Z[:1, 0] * constant
    while len(effects) < len(y):
        effects, T = np.vstack([effects, effects @ T]), T @ T
    effects = (effects[: len(y)] + system.Z[:, 0] * ~constant)[:, system.start == DIFFUSE]
    changes = np.diff(y)
    X, known = np.diff(effects, axis=0), ~np.isnan(changes)
    X[~known] = 0.0
    return changes - X @ np.linalg.lstsq(X.T @ X, X[known].T @ changes[known], rcond=1e-12)[0]
