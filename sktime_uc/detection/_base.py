"""The sktime interface that the detectors share."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, enumerate_some
from sktime_uc._warnings import warn
from sktime_uc.components._interventions import AutoInterventions
from sktime_uc.detection._scores import InterventionScores, by_stand_in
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
from sktime_uc.transformations._mixin import ForecasterMixin, informed, overwritten


@obeys_warnings_config
class BaseUCDetector(ForecasterMixin, RoutedDetector):
    """Searches for outliers and breaks together, and reports the kinds in `_reported`."""

    _tags = {
        "authors": "sktime_uc developers",
        "maintainers": "sktime_uc developers",
        "X_inner_mtype": PANDAS_FORMATS,
        "learning_type": "unsupervised",
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:update": True,
    }
    _reported: ClassVar[tuple[str, ...]]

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

    def _kinds(self) -> list[str]:
        """Return the kinds of intervention to search for."""
        raise NotImplementedError

    def _search(self) -> AutoInterventions:
        return AutoInterventions(self._kinds(), self.threshold, self.limit)

    def _new_forecaster(self) -> BaseUCForecaster:
        forecaster, search = super()._new_forecaster(), self._search()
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

    def _fit(self, X: Data) -> Self:
        self._fit_forecaster(*self._split(X))
        return self

    def update(self, X: Any, y: Any = None) -> Self:
        """Take in new or revised rows, and estimate the model again; y is ignored."""
        self.check_is_fitted()
        self.forecaster_.update(*self._split(self._labelled(X, is_update=True)))
        return self

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Take in the rows of X, and return the positions of the events among them."""
        self.check_is_fitted()
        X = self._labelled(X, is_update=True)
        return self.update(X).predict(X)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the model of X, and search it; y is ignored."""
        series, regressors = for_sktime(self, *self._split(self._frame(X)[0]))
        both = series if regressors is None else pd.concat([series, regressors], axis=1)
        with all_or_nothing(self):
            super().fit(both, y)
        return self

    def predict(self, X: Any) -> pd.DataFrame:
        """Return the positions of the events in X, as a column `ilocs`."""
        self.check_is_fitted()
        return self._predict(self._labelled(X))

    def predict_scores(self, X: Any) -> pd.DataFrame:
        """Return the score of each event that `predict` finds."""
        self.check_is_fitted()
        return self._predict_scores(self._labelled(X))

    def transform_scores(self, X: Any) -> pd.DataFrame:
        """Return the score of every row of X."""
        self.check_is_fitted()
        return self._transform_scores(self._labelled(X))

    def _predict(self, X: Data) -> pd.DataFrame:
        return pd.DataFrame({"ilocs": np.flatnonzero(self._judge(X)[1].any(axis=1))})

    def _predict_scores(self, X: Data) -> pd.DataFrame:
        scores, found = self._judge(X)
        strongest = np.where(found, scores, 0.0).max(axis=1)
        return pd.DataFrame({"scores": strongest[found.any(axis=1)]})

    def _transform_scores(self, X: Data) -> pd.DataFrame:
        scores = self._judge(X)[0]
        if scores.shape[1] == 1:
            return pd.DataFrame({"scores": scores[:, 0]}, X.index)
        return self._like(self._split(X)[0], scores)

    # sktime's versions of these three drop the time index, or fail on it and on panels.
    def transform(self, X: Any) -> pd.DataFrame:
        """Return a column `labels` on the index of X: 1 at each event, else 0."""
        self.check_is_fitted()
        X = self._labelled(X)
        return pd.DataFrame({"labels": self._judge(X)[1].any(axis=1).astype(np.int64)}, X.index)

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to X, and label its rows as `transform` does."""
        return self.fit(X, y).transform(self._labelled_as_sample(X))

    def fit_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to X, and return the positions of its events, whatever `unlabelled` says."""
        return self.fit(X, y).predict(self._labelled_as_sample(X))

    def predict_points(self, X: Any) -> pd.DataFrame:
        """Return the positions of the events in X, as `predict` does."""
        return self.predict(X)

    def _judge(self, X: Data) -> tuple[Floats, np.ndarray]:
        """Return the score of each cell of the series, and whether it is an event."""
        answers = self._ask(self._weigh, *self._split(X), shape=(2,))
        return answers[..., 0], answers[..., 1] == 1

    def _weigh(self, fit: SeriesFit, steps: Ints, values: Floats, X: Table) -> Floats:
        if isinstance(self.forecaster_, UCForecaster):
            history, unchanged = overwritten(fit.history, steps, values, X)
            if unchanged < len(history.values):
                fit = self._panel.method.fit(history)
            assert isinstance(fit, SearchableFit)
            columns = [InterventionScores.of(fit, self._search())]
        else:
            fit = informed(fit, steps, values, X)
            columns = by_stand_in(fit, self._search())

        kinds = [kind for kind in self._kinds() if kind in self._reported]
        answers = np.empty((len(fit.history.values), len(columns), 2))
        for i, scored in enumerate(columns):
            answers[:, i, 0] = np.fmax.reduce([scored.scores[kind] for kind in kinds])
            answers[:, i, 1] = np.any([scored.found[kind] for kind in kinds], axis=0)
            if not scored.complete:
                warn(
                    f"The search stopped at {self.limit} outliers and breaks, so weaker ones "
                    "may be missed. Raise limit or threshold."
                )
        return answers[steps - fit.history.first]

    def _split(self, X: Data) -> tuple[Data, Data | None]:
        """Return the series to examine, and the regressors."""
        names = as_list(self.regressors)
        if not names:
            return X, None
        given = X.columns if isinstance(X, pd.DataFrame) else []
        if absent := [name for name in names if name not in given]:
            raise ValueError(
                f"regressors names {enumerate_some(map(repr, absent))}, which is no column "
                "of X. Pass one frame with the series and its regressors."
            )
        return X.drop(columns=names), X[names]

    def _series_of(self, frame: pd.DataFrame) -> Data:
        return self._split(frame)[0]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [{"sp": 1}, {"forecaster": UCForecaster("level", sp=2), "threshold": 2.5}]
