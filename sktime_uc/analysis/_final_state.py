"""The state at the end of the sample, given all the data (STAMP section 10.3).

`FinalState` is the result of the forecasters' `final_state`. `FinalTables` computes its tables,
a few of which the summary of a linear model prints too.

Every table follows from the mean a and the covariance P of the last state. A reported quantity
is a view: a linear combination w'alpha of the states, with the mean w'a and the variance w'P w,
taken to the data's units. A component is tested by the Wald statistic a' P^-1 a of its states.

A block is a group of states that move together; a seasonal may consist of several. A block's first
view is what it adds to the series, and has the name of its component. A design holds the
regressors, shaped (rows, regressors). Steps are the integers that stand for the time labels.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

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

# The damping from which a cycle counts as deterministic, and so can be tested. Chosen by judgement.
_DETERMINISTIC_DAMPING = 0.9999


@dataclass(frozen=True, eq=False, repr=False)
class FinalState(Printable):
    """What the model knows about one series at the end of the sample.

    `final_state()` returns it. Apart from the anti-logs, the values are on the scale of the
    model, after any Box-Cox transform.

    The tables of values have the columns of `coef_`: the `estimate`, its root mean square error
    `std_error`, and the `t_value` and `p_value` of a test that it is zero. That test means
    little for what does not persist, such as a cycle. The tables of tests have the columns
    `statistic`, `p_value` and `distribution`.

    Attributes
    ----------
    components : DataFrame
        The value of each component but the irregular, as in the last row of `decompose()`. The
        level includes its breaks.
    states : DataFrame
        The elements of the state vector, and then the coefficients. An element is named by its
        component and a number: `trend[0]` is the level without its breaks.
    seasonal_effects : DataFrame
        The present pattern of each seasonal, indexed by seasonal and season. Season 1 is
        January, the first quarter, Monday, and so on; for a fractional period it is the next
        time step. For data in logs there are also the columns `factor` and `percent`, which give
        the effect on the original scale.
    seasonal_tests : DataFrame
        For each seasonal, the chi-square test that all its effects are zero.
    antilog : Series
        For data in logs, these values on the original scale, as far as the model has them.
        For other data it is empty.

        - `level`: the level in the units of the data, which is its median.
        - `level_bias_corrected`: the mean of the level in those units.
        - `growth_percent_per_step` and `growth_percent_per_year`: the slope, in percent.
        - `cycle_amplitude_percent`, named after each cycle: its amplitude as a percentage of
          the level.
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
        """Return all the tables, with the tests before the long table of seasonal effects."""
        return {
            "Components": self.components if len(self.components) else "None but the irregular.",
            "State vector": self.states,
            "Seasonal tests": self.seasonal_tests,
            "Cycle tests": self.cycle_tests,
            "Seasonal effects": self.seasonal_effects,
            "Anti-log analysis": self.antilog.to_dict(),
        }


class FinalTables:
    """The last state of one series of a model, from which each table is made on demand.

    `periods` has the period of each seasonal, by its name in the decomposition, and `column`
    is the number of the series.
    """

    def __init__(
        self, history: History, model: FittedModel, periods: Mapping[str, float], column: int
    ) -> None:
        self.history = history
        self.model = model
        self.periods = periods
        self.column = column
        # The moments of the whole state are for the data less a centre, divided by `unit`. The
        # filter's variances lack their common factor `scale`, the concentrated sigma^2.
        self.mean, unscaled_covariance = final_moments(model)
        self.covariance = unscaled_covariance * model.estimate.scale
        self.unit = model.scaling.unit[column]
        # The blocks of this series, by their numbers in the model.
        self.blocks = {
            b: block for b, block in enumerate(model.structure.blocks) if block.series == column
        }

    def report(self, logs: bool, clock: Clock | None) -> FinalState:
        """Return all the tables.

        `logs` says whether the data are in logs. `clock` is the local time that the seasonals
        follow across changes such as summer time, if they follow one.
        """
        components = self.components()
        effects = self.seasonal_effects(clock)
        antilog = {}
        if logs:
            estimate = effects["estimate"]
            effects = effects.assign(factor=np.exp(estimate), percent=100 * np.expm1(estimate))
            antilog = self._antilog(components)
        return FinalState(
            components=components,
            states=self.states(),
            seasonal_effects=effects,
            seasonal_tests=self.seasonal_tests(),
            antilog=pd.Series(antilog, dtype=float),
            cycle_tests=self.cycle_tests(),
        )

    def components(self) -> pd.DataFrame:
        """Return the estimate of each component at the last row."""
        return self._estimates(self._component_views(self.model.sample.design[-1:]))

    def states(self) -> pd.DataFrame:
        """Return the estimates of the states, and of the coefficients in their own units."""
        coefficients = coefficient_views(self.model.structure, self.model.scaling)
        return self._estimates(stack(self._state_views(), coefficients))

    def _state_views(self) -> Views:
        """Return a view of each state that is no coefficient, named like `trend[0]`."""
        structure = self.model.structure
        at_zero_regressors = self._component_views(np.zeros((1, len(structure.regressors))))
        n_named: Counter[str] = Counter()
        names = []
        weights = []
        offsets = []
        for b, block in self.blocks.items():
            if block.is_coefficient:
                continue
            for k, state in enumerate(structure.positions[b]):
                names.append((self.column, f"{block.name}[{n_named[block.name]}]"))
                n_named[block.name] += 1
                if block.intercept and k == 0:
                    # This state is the level of centred data and centred regressors. The view
                    # "level" puts the centres back.
                    level = at_zero_regressors.names.index((self.column, "level"))
                    weights.append(at_zero_regressors.W[0, level])
                    offsets.append(at_zero_regressors.offset[level])
                else:
                    weights.append(np.eye(1, structure.n_states, state)[0])
                    offsets.append(0.0)
        W = np.reshape(weights, (1, len(names), structure.n_states))
        return Views(names, W, np.array(offsets), np.full(len(names), self.unit))

    def seasonal_tests(self) -> pd.DataFrame:
        """Return the Wald test that each seasonal is zero."""
        return self._wald_tests(self.periods)

    def cycle_tests(self) -> pd.DataFrame:
        """Return the Wald test that each deterministic cycle is zero (STAMP section 10.3.4)."""
        params = self.model.params
        deterministic = [
            block.name
            for block in self.blocks.values()
            if block.cycle and params[f"{block.name}.damping"] >= _DETERMINISTIC_DAMPING
        ]
        return self._wald_tests(deterministic)

    def _wald_tests(self, names: Iterable[str]) -> pd.DataFrame:
        """Test that all the states of each named component are zero."""
        outcomes = {}
        for name in names:
            states = self._states_of(name)
            mean = self.mean[states]
            covariance = self.covariance[np.ix_(states, states)]
            solution, _, rank, _ = np.linalg.lstsq(covariance, mean, rcond=None)
            if rank < len(states):  # some states are known exactly, so there is no test
                outcomes[name] = Outcome()
            else:
                outcomes[name] = chi_square(float(mean @ solution), len(states))
        return outcome_table(outcomes)

    def seasonal_effects(self, clock: Clock | None) -> pd.DataFrame:
        """Return the present pattern of each seasonal, carried forward over one period."""
        labels = []
        means = []
        variances = []
        for name, period in self.periods.items():
            steps, season_of_step = self._next_seasons(period, clock)
            mean, variance = self._carried_forward(name, steps)
            seasons, first_rows = np.unique(season_of_step, return_index=True)
            for season, row in zip(seasons, first_rows, strict=True):
                labels.append((name, int(season) + 1))
                means.append(self.unit * mean[row])
                variances.append(self.unit**2 * variance[row])
        table = estimate_table(range(len(labels)), np.array(means), np.array(variances))
        index = pd.MultiIndex.from_tuples(labels, names=["seasonal", "season"])
        return table.set_axis(index).sort_index()

    def _next_seasons(self, period: float, clock: Clock | None) -> tuple[Ints, np.ndarray]:
        """Return enough time steps after the sample to meet every season, and their seasons.

        Seasons count from 0. Those of a fractional period count from the first of these steps.
        """
        first_step = self.history.last + 1
        n_seasons = math.ceil(period)
        if period != n_seasons:
            return first_step + np.arange(n_seasons), np.arange(n_seasons)
        # A change of the clock can skip a season, and then one more period has it.
        n_steps = 2 * n_seasons if clock else n_seasons
        steps = first_step + np.arange(n_steps)
        return steps, np.floor(local_steps(clock, period, self.history.grid, steps) % period)

    def _carried_forward(self, name: str, steps: Ints) -> tuple[Floats, Floats]:
        """Return the mean and variance of a seasonal at the steps that follow the sample.

        The last state moves on with no further disturbance. The results are for standardised
        data.
        """
        structure = self.model.structure
        states = self._states_of(name)
        # Some seasonals load on their states through a regressor that depends on the date.
        design = np.zeros((len(steps), len(structure.regressors)))
        rows = Rows(self.history.grid, steps, self.history.X)
        for block in self.blocks.values():
            view = block.views[0]
            if view.name == name and view.regressor is not None:
                design[:, structure.regressors.index(view.regressor)] = view.regressor.source(rows)
        views = self._component_views(design)
        loadings = views.W[:, views.names.index((self.column, name)), states]
        cells = np.ix_(states, states)
        system = self.model.system(row=0, design=design[:1])
        transition = sparse.csr_array(dense(system.T, structure.n_states)[cells])

        # The mean and, beside it, a root of the covariance: one product moves both.
        moments = np.column_stack([self.mean[states], root(self.covariance[cells])])
        mean = np.empty(len(steps))
        variance = np.empty(len(steps))
        for t in range(len(steps)):
            moments = transition @ moments
            # `loadings` has a row for each step, or a single row that serves them all.
            effect = loadings[t % len(loadings)] @ moments
            mean[t] = effect[0]
            variance[t] = effect[1:] @ effect[1:]
        return mean, variance

    def _antilog(self, components: pd.DataFrame) -> dict[str, float]:
        """Return the values of `FinalState.antilog`, given the table of the components."""
        values = {}
        if "level" in components.index:
            level, std_error = components.loc["level", ["estimate", "std_error"]]
            with np.errstate(over="ignore"):
                values["level"] = np.exp(level)
                values["level_bias_corrected"] = np.exp(level + std_error**2 / 2)
        if "slope" in components.index:
            growth = 100 * components.loc["slope", "estimate"]
            values["growth_percent_per_step"] = growth
            values["growth_percent_per_year"] = growth * steps_per_year(self.history)
        amplitudes = cycle_table(self.history, self.model)["amplitude"]
        if len(amplitudes) and self.model.structure.n_series > 1:
            amplitudes = amplitudes[self.history.names[self.column]]
        for name, amplitude in amplitudes.items():
            values[f"{name}_amplitude_percent"] = 100 * amplitude
        return values

    def _states_of(self, name: str) -> Ints:
        """Return the positions of the states behind a column of the decomposition."""
        blocks = [b for b, block in self.blocks.items() if block.views[0].name == name]
        return self.model.structure.states_of(blocks)

    def _component_views(self, design: Floats) -> Views:
        return component_views(self.model.structure, self.model.scaling, design)

    def _estimates(self, views: Views) -> pd.DataFrame:
        """Return the table of estimates for those views that belong to this series."""
        selected = [c for c, (series, _) in enumerate(views.names) if series == self.column]
        names = [name for series, name in views.names if series == self.column]
        weights = views.W[0, selected] * views.unit[selected, None]
        mean = views.offset[selected] + weights @ self.mean
        # Rounding can leave a variance that is truly zero just below it.
        variance = np.maximum(((weights @ self.covariance) * weights).sum(axis=1), 0.0)
        return estimate_table(names, mean, variance)
