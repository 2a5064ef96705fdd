"""The state at the end of the sample (STAMP 10.3)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sktime_uc.analysis._estimation import cycle_table
from sktime_uc.analysis._summary import Printable, Section
from sktime_uc.analysis._tables import estimate_table, outcome_table
from sktime_uc.analysis._year import steps_per_year
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.inference._statistics import Outcome, chi_square
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense, root
from sktime_uc.model._state import final_moments
from sktime_uc.model._views import Views, coefficient_views, component_views, stack
from sktime_uc.timeline._clock import Clock, local_steps
from sktime_uc.timeline._history import History


@dataclass(frozen=True, eq=False, repr=False)
class FinalState(Printable):
    """What the model knows about one series at the end of the sample.

    The tables of values have the columns of `coef_`; `std_error` is the root mean square
    error. The tests of zero mean little for what does not persist, such as a cycle.

    Attributes
    ----------
    components : DataFrame
        As in the last row of `decompose()`, so the level includes its breaks.
    states : DataFrame
        The elements of the state vector, such as `trend[0]`, the level without breaks,
        and then the coefficients.
    seasonal_effects : DataFrame
        By seasonal and season. Season 1 is January, the first quarter, Monday, and so
        on; for a fractional period it is the next time step. For data in logs there
        are also the `factor` and the `percent` effect.
    seasonal_tests : DataFrame
        For each seasonal, the chi-square test that all its effects are zero.
    antilog : Series
        Empty unless the data are in logs: the `level` and its mean `level_bias_corrected`
        in the units of the data, `growth_percent_per_step` and `growth_percent_per_year`,
        and the amplitude of each cycle as a percentage of the level.
    cycle_tests : DataFrame
        For each deterministic cycle, whose damping is 0.9999 or more, the chi-square test that
        it is absent. If its period was estimated, the p-value is too small.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> state = UCForecaster(boxcox=0).fit(load_airline()).final_state()
    >>> float(state.antilog["growth_percent_per_year"].round(1))
    11.6
    """

    components: pd.DataFrame
    states: pd.DataFrame
    seasonal_effects: pd.DataFrame
    seasonal_tests: pd.DataFrame
    antilog: pd.Series
    cycle_tests: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _sections(self) -> dict[str, Section]:
        return {
            "Components": self.components if len(self.components) else "None but the irregular.",
            "State vector": self.states,
            "Seasonal tests": self.seasonal_tests,
            "Cycle tests": self.cycle_tests,
            "Seasonal effects": self.seasonal_effects,
            "Anti-log analysis": self.antilog.to_dict(),
        }


class FinalTables:
    """One series of a model at the last row, from which each table is made on demand."""

    def __init__(
        self, history: History, model: FittedModel, periods: Mapping[str, float], column: int
    ) -> None:
        self.history, self.model, self.periods, self.column = history, model, periods, column
        self.mean, P = final_moments(model)
        self.P, self.unit = P * model.estimate.scale, model.scaling.unit[column]
        self.blocks = {
            b: block for b, block in enumerate(model.structure.blocks) if block.series == column
        }

    def report(self, logs: bool, clock: Clock | None) -> FinalState:
        """Return all the tables."""
        components, effects = self.components(), self.seasonal_effects(clock)
        if logs:
            estimate = effects["estimate"]
            effects = effects.assign(factor=np.exp(estimate), percent=100 * np.expm1(estimate))
        antilog = pd.Series(self._antilog(components) if logs else {}, dtype=float)
        tests = self.seasonal_tests()
        return FinalState(components, self.states(), effects, tests, antilog, self.cycle_tests())

    def components(self) -> pd.DataFrame:
        """Return the components."""
        return self._table(self._views(self.model.sample.design[-1:]))

    def states(self) -> pd.DataFrame:
        """Return the states, and the coefficients in the units of their regressors."""
        structure, counts = self.model.structure, dict[str, int]()
        bare = self._views(np.zeros((1, len(structure.regressors))))
        names, W, offset = [], [], []
        for b, block in self.blocks.items():
            for k, state in enumerate([] if block.coefficient else structure.positions[b]):
                counts[block.name] = counts.get(block.name, -1) + 1
                names.append((self.column, f"{block.name}[{counts[block.name]}]"))
                # The engine's level is that of centred data and regressors.
                level = bare.names.index((self.column, "level")) if block.intercept else 0
                centred = block.intercept and k == 0
                W.append(bare.W[0, level] if centred else np.eye(1, structure.size, state)[0])
                offset.append(bare.offset[level] if centred else 0.0)
        loadings = np.reshape(W, (1, len(names), structure.size))
        own = Views(names, loadings, np.array(offset), np.full(len(names), self.unit))
        return self._table(stack(own, coefficient_views(structure, self.model.scaling)))

    def seasonal_tests(self) -> pd.DataFrame:
        """Return the Wald test of each seasonal's states."""
        return self._wald_tests(self.periods)

    def cycle_tests(self) -> pd.DataFrame:
        """Return the same for each deterministic cycle (STAMP 10.3.4)."""
        cycles = [block.name for block in self.blocks.values() if block.cycle]
        params = self.model.params
        return self._wald_tests(name for name in cycles if params[f"{name}.damping"] >= 0.9999)

    def _wald_tests(self, names: Iterable[str]) -> pd.DataFrame:
        outcomes = {}
        for name in names:
            at = self._states_of(name)
            a, P = self.mean[at], self.P[np.ix_(at, at)]
            solved, _, rank, _ = np.linalg.lstsq(P, a, rcond=None)
            exact = rank < len(at)
            outcomes[name] = Outcome() if exact else chi_square(float(a @ solved), len(at))
        return outcome_table(outcomes)

    def seasonal_effects(self, clock: Clock | None) -> pd.DataFrame:
        """Return the present pattern of each seasonal, carried over one period."""
        labels, moments = [], []
        for name, period in self.periods.items():
            steps = self.history.last + 1 + np.arange(math.ceil(period))
            seasons: Any = np.arange(len(steps))
            if period == len(steps):  # after a clock change, one more period has every season
                steps = self.history.last + 1 + np.arange(len(steps) * (2 if clock else 1))
                seasons = local_steps(clock, period, self.history.grid, steps) % period // 1
            pattern, (seasons, first) = self._pattern(name, steps), np.unique(seasons, True)
            labels += [(name, int(season) + 1) for season in seasons]
            moments += [pattern[row] for row in first]
        mean, variance = np.reshape(moments, (-1, 2)).T
        table = estimate_table(range(len(labels)), self.unit * mean, self.unit**2 * variance)
        index = pd.MultiIndex.from_tuples(labels, names=["seasonal", "season"])
        return table.set_axis(index).sort_index()

    def _pattern(self, name: str, steps: Ints) -> list[tuple[float, float]]:
        structure, at = self.model.structure, self._states_of(name)
        design = np.zeros((len(steps), len(structure.regressors)))
        for view in (block.views[0] for block in self.blocks.values()):
            if view.name == name and view.regressor is not None:
                rows = Rows(self.history.grid, steps, self.history.X)
                design[:, structure.regressors.index(view.regressor)] = view.regressor.source(rows)
        views = self._views(design)
        W = views.W[:, views.names.index((self.column, name)), at]
        system = self.model.system(0, design[:1])
        T = sparse.csr_array(dense(system.T, structure.size)[np.ix_(at, at)])
        carried, moments = np.column_stack([self.mean[at], root(self.P[np.ix_(at, at)])]), []
        for t in range(len(steps)):
            carried = T @ carried
            effect = W[t % len(W)] @ carried
            moments.append((effect[0], effect[1:] @ effect[1:]))
        return moments

    def _antilog(self, components: pd.DataFrame) -> dict[str, float]:
        result = {}
        if "level" in components.index:
            level, error = components.loc["level", ["estimate", "std_error"]]
            with np.errstate(over="ignore"):
                result["level"] = np.exp(level)
                result["level_bias_corrected"] = np.exp(level + error**2 / 2)
        if "slope" in components.index:
            result["growth_percent_per_step"] = growth = 100 * components.loc["slope", "estimate"]
            result["growth_percent_per_year"] = growth * steps_per_year(self.history)
        cycles = cycle_table(self.history, self.model)["amplitude"]
        if len(cycles) and self.model.structure.series > 1:
            cycles = cycles[self.history.names[self.column]]
        return result | {f"{name}_amplitude_percent": 100 * size for name, size in cycles.items()}

    def _states_of(self, name: str) -> Ints:
        blocks = [b for b, block in self.blocks.items() if block.views[0].name == name]
        return self.model.structure.states_of(blocks)

    def _views(self, design: Floats) -> Views:
        return component_views(self.model.structure, self.model.scaling, design)

    def _table(self, views: Views) -> pd.DataFrame:
        own = [c for c, (series, _) in enumerate(views.names) if series == self.column]
        W = views.W[0, own] * views.unit[own, None]
        variance = np.maximum(((W @ self.P) * W).sum(axis=1), 0.0)
        names = [views.names[c][1] for c in own]
        return estimate_table(names, views.offset[own] + W @ self.mean, variance)
