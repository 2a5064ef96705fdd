"""The sktime interface that the detectors share.

An *event* is an outlier or a break that the search for interventions has found. The *score* of
a row is the absolute t-value of such an intervention there; `_scores.py` computes it.

`X` holds the series, and also any regressors, which the argument `regressors` names. The public
methods are overridden to convert it to pandas, and to give it time labels if it has none.

`ForecasterMixin` holds the fitted forecaster, and `_map_fits` applies a function to the fit of each
series. A fit's *history* is its data and regressors, on *steps*: time labels turned into integers.
"""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, enumerate_some
from sktime_uc._warnings import warn
from sktime_uc.components._interventions import AutoInterventions
from sktime_uc.detection._scores import InterventionScores, scores_by_stand_in
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.base.interface._atomic import all_or_nothing
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.base.interface._formats import PANDAS_FORMATS
from sktime_uc.forecasting.base.interface._shortcut import RoutedDetector, for_sktime
from sktime_uc.forecasting.base.interventions._search import SearchableFit
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.timeline._history import Table
from sktime_uc.transformations._mixin import ForecasterMixin
from sktime_uc.transformations._overwrite import overwrite_fit, overwrite_history

# Positions on the last axis of the results of one fit.
_SCORE = 0
_IS_EVENT = 1  # one or zero


@obeys_warnings_config
class BaseUCDetector(ForecasterMixin, RoutedDetector):
    """Searches for outliers and breaks together, and reports some of those kinds."""

    _tags = {
        "authors": "sktime_uc developers",
        "maintainers": "sktime_uc developers",
        "X_inner_mtype": PANDAS_FORMATS,
        "learning_type": "unsupervised",
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:update": True,
    }
    # The kinds of intervention that count as events of this detector.
    _reported_kinds: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        forecaster: Any,
        sp: Any,
        threshold: float | None,
        limit: int,
        regressors: Any,
        unlabelled: str,
    ) -> None:
        self.forecaster = forecaster
        self.sp = sp
        self.threshold = threshold
        self.limit = limit
        self.regressors = regressors
        self.unlabelled = unlabelled
        super().__init__()

    def _searched_kinds(self) -> list[str]:
        """Return the kinds of intervention to search for."""
        raise NotImplementedError

    def _search_settings(self) -> AutoInterventions:
        return AutoInterventions(self._searched_kinds(), self.threshold, self.limit)

    def _new_forecaster(self) -> BaseUCForecaster:
        """Return the forecaster to fit. A `UCForecaster` gets the search as part of its model."""
        forecaster = super()._new_forecaster()
        search = self._search_settings()
        search._check()
        if not isinstance(forecaster, UCForecaster):
            return forecaster
        stated = [item for item in as_list(forecaster.interventions) if item != "auto"]
        if any(isinstance(item, AutoInterventions) for item in stated):
            raise ValueError(
                "The detector runs the search itself. Leave AutoInterventions out of the "
                "forecaster, and give threshold and limit to the detector."
            )
        return forecaster.set_params(interventions=[*stated, search])

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the model of X, and search it; y is ignored."""
        series, regressors = self._split_regressors(self._as_pandas(X))
        series, regressors = for_sktime(self, series, regressors)
        # sktime passes only one frame on to `_fit`.
        joined = series if regressors is None else pd.concat([series, regressors], axis=1)
        with all_or_nothing(self):
            super().fit(joined, y)
        return self

    def _fit(self, X: Data) -> Self:
        series, regressors = self._split_regressors(X)
        self._fit_forecaster(series, regressors)
        return self

    def update(self, X: Any, y: Any = None) -> Self:
        """Take in new or revised rows, and estimate the model again; y is ignored."""
        self.check_is_fitted()
        series, regressors = self._split_regressors(self._with_labels(X, is_update=True))
        self.forecaster_.update(series, regressors)
        return self

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Take in the rows of X, and return the positions of the events among them."""
        self.check_is_fitted()
        X = self._with_labels(X, is_update=True)
        return self.update(X).predict(X)

    def predict(self, X: Any) -> pd.DataFrame:
        """Return the positions of the events in X, as a column `ilocs`."""
        self.check_is_fitted()
        return self._predict(self._with_labels(X))

    def predict_scores(self, X: Any) -> pd.DataFrame:
        """Return the score of each event that `predict` finds."""
        self.check_is_fitted()
        return self._predict_scores(self._with_labels(X))

    def transform_scores(self, X: Any) -> pd.DataFrame:
        """Return the score of every row of X."""
        self.check_is_fitted()
        return self._transform_scores(self._with_labels(X))

    # sktime's versions of the methods below drop the time index, or fail on it and on panels.
    def transform(self, X: Any) -> pd.DataFrame:
        """Return a column `labels` on the index of X: 1 at each event, else 0."""
        self.check_is_fitted()
        X = self._with_labels(X)
        _, is_event = self._scores_and_events(X)
        return pd.DataFrame({"labels": is_event.any(axis=1).astype(np.int64)}, X.index)

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to X, and label its rows as `transform` does."""
        return self.fit(X, y).transform(self._with_sample_labels(X))

    def fit_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to X, and return the positions of its events, whatever `unlabelled` says."""
        return self.fit(X, y).predict(self._with_sample_labels(X))

    def predict_points(self, X: Any) -> pd.DataFrame:
        """Return the positions of the events in X, as `predict` does."""
        return self.predict(X)

    def _predict(self, X: Data) -> pd.DataFrame:
        _, is_event = self._scores_and_events(X)
        return pd.DataFrame({"ilocs": np.flatnonzero(is_event.any(axis=1))})

    def _predict_scores(self, X: Data) -> pd.DataFrame:
        scores, is_event = self._scores_and_events(X)
        strongest = np.where(is_event, scores, 0.0).max(axis=1)  # of the events in one row
        return pd.DataFrame({"scores": strongest[is_event.any(axis=1)]})

    def _transform_scores(self, X: Data) -> pd.DataFrame:
        scores, _ = self._scores_and_events(X)
        if scores.shape[1] == 1:
            return pd.DataFrame({"scores": scores[:, 0]}, X.index)
        return self._from_array(scores, like=self._modelled_columns(X))

    def _scores_and_events(self, X: Data) -> tuple[Floats, np.ndarray]:
        """Return the scores of X and marks at its events, both shaped (rows, fitted columns)."""
        series, regressors = self._split_regressors(X)
        results = self._map_fits(self._score_one, series, regressors, cell_shape=(2,))
        return results[..., _SCORE], results[..., _IS_EVENT] == 1

    def _score_one(self, fit: SeriesFit, steps: Ints, values: Floats, table: Table) -> Floats:
        """Search one fit's history with these rows in it, and return (steps, series, 2) results."""
        search = self._search_settings()
        if isinstance(self.forecaster_, UCForecaster):
            # Its search is part of the estimation, so new rows need a new fit.
            history, n_unchanged = overwrite_history(fit.history, steps, values, table)
            if n_unchanged < len(history.values):
                fit = self._panel.method.fit(history)
            assert isinstance(fit, SearchableFit)
            by_series = [InterventionScores.of(fit, search)]
        else:
            # Other models keep their parameters, and a linear model is searched in their place.
            fit = overwrite_fit(fit, steps, values, table)
            by_series = scores_by_stand_in(fit, search)

        kinds = [kind for kind in self._searched_kinds() if kind in self._reported_kinds]
        results = np.empty((len(fit.history.values), len(by_series), 2))
        for i, evidence in enumerate(by_series):
            results[:, i, _SCORE] = np.fmax.reduce([evidence.scores[kind] for kind in kinds])
            results[:, i, _IS_EVENT] = np.any([evidence.is_found[kind] for kind in kinds], axis=0)
            if evidence.has_reached_limit:
                warn(
                    f"The search stopped at {self.limit} outliers and breaks, so weaker ones "
                    "may be missed. Raise limit or threshold."
                )
        return results[steps - fit.history.first]

    def _split_regressors(self, X: Data) -> tuple[Data, Data | None]:
        """Return the columns of X to examine, and those that are regressors."""
        names = as_list(self.regressors)
        if not names:
            return X, None
        columns = X.columns if isinstance(X, pd.DataFrame) else []
        absent = [name for name in names if name not in columns]
        if absent:
            raise ValueError(
                f"regressors names {enumerate_some(map(repr, absent))}, which is no column "
                "of X. Pass one frame with the series and its regressors."
            )
        return X.drop(columns=names), X[names]

    def _modelled_columns(self, frame: pd.DataFrame) -> Data:
        series, _ = self._split_regressors(frame)
        return series

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [{"sp": 1}, {"forecaster": UCForecaster("level", sp=2), "threshold": 2.5}]
