"""Random draws from a fit, and the joint distribution of its forecasts."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_uc._arguments import check_whole
from sktime_uc._limits import check_draws
from sktime_uc.analysis._impact import Impact, impact_of
from sktime_uc.analysis.plots._fan import band_levels
from sktime_uc.analysis.plots._figures import check_coverage
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit, Split
from sktime_uc.forecasting.base._counterfactual import counterfactual
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._horizon import check_reach
from sktime_uc.forecasting.base._selection import future_split, labels_of, without_own_lags
from sktime_uc.inference._draws import draw_components, draw_series
from sktime_uc.model._boxcox import restore, transform
from sktime_uc.timeline._history import Table
from sktime_uc.timeline._panel import split_index

Seed = int | np.random.Generator | np.random.RandomState | None


class SimulatingForecaster(BaseUCForecaster):
    """Only `impact` allows for the error in the estimated parameters."""

    def simulate(
        self,
        fh: Any = None,
        X: Any = None,
        draws: int = 1000,
        random_state: Seed = None,
        *,
        series: Hashable = None,
    ) -> pd.DataFrame:
        """Draw future paths, given the data.

        Parameters
        ----------
        fh, X
            As for `predict`, but every step must lie in the future.
        draws : int, default 1000
        random_state : int, Generator or RandomState, optional
        series : label, optional
            One fit of a panel, as in `params_`.

        Returns
        -------
        DataFrame
            In the units of y, with a column for each draw; after a joint fit, for each
            series and draw.
        """
        fit = self._fit_of(series)
        split, table = self._future(fit, fh, X)
        paths = fit.draw_paths(split, table, draws, generator(random_state))
        return _table(paths, fit.history.grid.labels(split.steps), _series_labels(fit))

    def simulate_series(
        self, draws: int = 1, random_state: Seed = None, *, series: Hashable = None
    ) -> pd.DataFrame:
        """Draw new series from the model, with the dates and regressors of the sample.

        Non-stationary components and coefficients start at their estimates, and
        stationary components in equilibrium. The arguments and the result are those of
        `simulate`.
        """
        fit = self._fit_of(series)
        model = without_own_lags(fit, "new series with the same regressors")
        draws = check_draws(draws, fit.history.values.size + model.structure.size)
        values = restore(draw_series(model, draws, generator(random_state)), fit.power)
        return _table(values, labels_of(fit), _series_labels(fit))

    def simulate_components(
        self, draws: int = 100, random_state: Seed = None, *, series: Hashable = None
    ) -> pd.DataFrame:
        """Draw whole paths of the components given the data (the simulation smoother).

        The arguments are those of `simulate`.

        Returns
        -------
        DataFrame
            The columns of `decompose().mean`, each with a further level for the draw.
        """
        fit = self._fit_of(series)
        model = fit.model_for("simulation smoother")
        found, names = model.components("smoothed").names, fit.history.names
        size = len(fit.history.values) * (len(found) + len(names)) + model.structure.size
        values = draw_components(model, check_draws(draws, size), generator(random_state))
        order = sorted(range(len(found)), key=lambda c: found[c][0])
        labels = [(names[i], name)[len(names) == 1 :] for i, name in (found[c] for c in order)]
        return _table(values[..., order], labels_of(fit), labels)

    def predict_covariance(
        self,
        fh: Any = None,
        X: Any = None,
        *,
        series: Hashable = None,
        draws: int = 10_000,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Return the covariance matrix of the forecast errors, after any Box-Cox transform.

        The arguments are those of `simulate`. Rows and columns are the dates; after a
        joint fit, pairs of series and date. It is exact for a linear model. For any other the
        correlations come from simulated paths, and without a transform the variances are
        those of `predict_var`.
        """
        fit = self._fit_of(series)
        split, table = self._future(fit, fh, X)
        index = fit.history.grid.labels(split.steps)
        if len(fit.history.names) > 1:
            index = pd.MultiIndex.from_product([list(fit.history.names), index])
        if (errors := fit.forecast_errors(split, table)) is not None:
            matrix = errors.covariance()
        else:
            check_draws(len(index), len(index))
            paths = fit.draw_paths(split, table, draws, generator(random_state))[..., 0]
            matrix = np.atleast_2d(np.cov(transform(paths, fit.stated_power), rowvar=False))
            if fit.stated_power is None:
                exact = fit.predict(split.steps, split.origin, table).spread()[:, 0]
                factor = np.sqrt(exact / np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf))
                matrix *= np.outer(factor, factor)
                np.fill_diagonal(matrix, exact)
        return pd.DataFrame(matrix.reshape(len(index), -1), index, index, copy=False)

    def predict_total(
        self,
        fh: Any = None,
        X: Any = None,
        coverage: float = 0.9,
        *,
        draws: int = 10_000,
        random_state: Seed = 0,
        series: Hashable = None,
    ) -> pd.Series:
        """Forecast the sum of a series over the horizon, with an interval.

        Parameters
        ----------
        fh, X
            As for `predict`, but every step must lie in the future.
        coverage : float, default 0.9
        draws, random_state
            The result is exact for a linear model without a transform. Otherwise it comes
            from this many simulated paths, by default with a fixed seed.
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.

        Returns
        -------
        Series
            `total` (the median or the mean, as for `predict`), `std_error`, `lower` and
            `upper`, in the units of y.
        """
        fit, column = self._column(series)
        levels = band_levels([check_coverage(coverage)])
        split, table = self._future(fit, fh, X)
        forecast = fit.predict(split.steps, split.origin, table)
        points = forecast.point()[:, column]
        # A season that is closed has no forecast, and adds nothing.
        is_open = ~np.isnan(points) | np.isnan(points).all()
        total = points[is_open].sum()
        split = Split.of(fit.history, split.steps[is_open], split.origin)
        if fit.power is None and (errors := fit.forecast_errors(split, table)) is not None:
            error = errors.total_variance(column) ** 0.5
            bounds = total + error * ndtri(levels)
        else:
            sums = fit.draw_paths(split, table, draws, generator(random_state))[..., column].sum(1)
            total = total if forecast.use_mean else np.median(sums)
            # A negative power leaves no finite variance, and may give infinite draws.
            error = sums.std() if (fit.power or 0) >= 0 else np.inf
            bounds = np.quantile(sums, levels, method="nearest")
        return pd.Series([total, error, *bounds], ["total", "std_error", "lower", "upper"])

    def impact(
        self,
        y_after: Any,
        X_after: Any = None,
        coverage: float = 0.9,
        *,
        draws: int = 4000,
        random_state: Seed = 0,
        series: Hashable = None,
    ) -> Impact:
        """Measure what changed after the end of the fit, as by a campaign, a law or an outage.

        Fit up to the event, with series that it did not affect as X. The intervals allow for the
        error in the estimated parameters. The forecaster is not changed.

        Parameters
        ----------
        y_after, X_after
            The data that follow the sample, as for `update`. Missing values are left out.
        coverage : float, default 0.9
        draws, random_state
            The paths of a model that is not linear, and the seed of those and of the parameters.
            A linear model with fixed parameters needs neither, and its intervals are exact.
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from sktime_uc import UCForecaster
        >>> y = load_airline()
        >>> impact = UCForecaster(boxcox=0).fit(y[:132]).impact(y[132:] + 100)
        >>> bool(impact.table.loc["average", "lower"] > 0)
        True
        """
        fit, column = self._column(series)
        levels, history = band_levels([check_coverage(coverage)]), fit.history
        y, X = self._new_data(y_after, X_after)
        steps, actual = self._observed(fit, column, y)
        if steps[0] <= history.last:
            raise ValueError(
                f"y_after begins at {history.grid.describe(steps[:1])}, within the sample. Fit to "
                "the data before the event, and pass only the later ones."
            )
        check_reach(int(steps[-1]) - history.last)
        future = Split.of(history, steps, history.last), self._regressors(fit, X)
        other = counterfactual(fit, column, *future, actual, levels, draws, generator(random_state))
        before = pd.Series(history.values[:, column], labels_of(fit))
        return impact_of(before, pd.Series(actual, history.grid.labels(steps)), other, coverage)

    def _observed(self, fit: SeriesFit, column: int, y: Any) -> tuple[Ints, Floats]:
        """Return the steps and the values that `y_after` has of one series."""
        key, panel = self._key_of(fit), self._panel
        spans = {} if y is None else split_index(y.index, "y_after", panel.grids)
        if (span := spans.get(key.instance)) is not None:
            values = panel.layout.values(y)[span.rows, key.columns[column]]
            if (known := ~np.isnan(values)).any() and not np.isinf(values).any():
                return span.steps[known], values[known]
        raise ValueError("y_after must have values of this series, each finite or NaN.")

    def _future(self, fit: SeriesFit, fh: Any, X: Any) -> tuple[Split, Table]:
        steps, origin, table = self._ahead(fit, fh, X)
        return future_split(fit, steps, origin, "Ask only for steps after the cutoff."), table


def generator(seed: Seed) -> np.random.Generator:
    """Return the source of draws that a user's `random_state` stands for."""
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31, size=4))
    if seed is not None and not isinstance(seed, np.random.Generator):
        check_whole("random_state, if not a numpy generator,", seed, 0)
    return np.random.default_rng(seed)


def _series_labels(fit: SeriesFit) -> list[tuple[Hashable, ...]]:
    names = fit.history.names
    return [(name,) for name in names] if len(names) > 1 else [()]


def _table(values: Floats, index: pd.Index, labels: Sequence[tuple[Hashable, ...]]) -> pd.DataFrame:
    """Label draws shaped (draws, rows, quantities)."""
    columns = pd.RangeIndex(len(values), name="draw")
    if labels[0]:
        outer = pd.MultiIndex.from_tuples(labels).repeat(len(values))
        levels = [outer.get_level_values(k) for k in range(outer.nlevels)]
        inner = pd.Index(np.tile(columns, len(labels)), name="draw")
        columns = pd.MultiIndex.from_arrays([*levels, inner])
    return pd.DataFrame(values.transpose(1, 2, 0).reshape(len(index), -1), index, columns)
