"""The sktime interface that the transformers share.

As everywhere in sktime's transformers, `X` is the series and `y` the regressors. The public
methods are overridden to convert both to pandas, to give time labels to data that have none,
and to return results in the format that came in.

The fitted forecaster, its fits (`_panel`) and the helpers that give labels come from `_mixin.py`.
`as_first` labels rows as those from the start of the sample, and `as_next` as those that follow it.
"""

from typing import Any, ClassVar, Self

from sktime_uc._arguments import check_option
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.base.interface._atomic import all_or_nothing
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.base.interface._formats import (
    PANDAS_FORMATS,
    from_pandas,
    is_unlabelled,
    to_pandas,
)
from sktime_uc.forecasting.base.interface._shortcut import RoutedTransformer, for_sktime
from sktime_uc.forecasting.base.interface._stated import needs_regressors
from sktime_uc.forecasting.base.interface._unlabelled import as_first, as_next, restates_sample
from sktime_uc.transformations._sklearn import SklearnMixin


@obeys_warnings_config
class BaseUCTransformer(SklearnMixin, RoutedTransformer):
    """Fits and updates the forecaster. A subclass supplies `_transform`, on pandas objects."""

    _tags = {
        "authors": "sktime_uc developers",
        "maintainers": "sktime_uc developers",
        "X_inner_mtype": PANDAS_FORMATS,
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
        "capability:missing_values": True,
        "capability:categorical_in_X": False,
    }
    # The values that the argument `kind` may have.
    _allowed_kinds: ClassVar[tuple[str, ...]] = ("smoothed", "filtered")

    def __init__(
        self, forecaster: Any, sp: Any, kind: str, exogenous: bool | None, unlabelled: str
    ) -> None:
        self.forecaster = forecaster
        self.sp = sp
        self.kind = kind
        self.exogenous = exogenous
        self.unlabelled = unlabelled
        super().__init__()

    def __dynamic_tags__(self) -> None:
        """Let sktime pass `y` on, if that holds regressors."""
        super().__dynamic_tags__()
        if self._takes_regressors():
            self.set_tags(y_inner_mtype=PANDAS_FORMATS)

    def _takes_regressors(self) -> bool:
        """Tell whether `y` holds regressors, or is to be ignored."""
        if self.exogenous is not None:
            return bool(self.exogenous)
        # By default only if the forecaster needs some: pipelines of features pass their target
        # as y, which would then leak into the features.
        return needs_regressors(self.forecaster)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the model. If that fails or is interrupted, an earlier fit stays.

        Parameters
        ----------
        X : Series, DataFrame, or another format of sktime
            One series, several columns, or a panel.
        y : optional
            Regressors, if `exogenous` says so.
        """
        series = self._as_pandas(X)
        with all_or_nothing(self):
            series, regressors = for_sktime(self, series, self._regressors(y, series))
            super().fit(series, regressors)
        return self

    def _fit(self, X: Data, y: Data | None = None) -> Self:
        check_option("kind", self.kind, self._allowed_kinds)
        check_option("exogenous", self.exogenous, (None, True, False))
        if self.exogenous is False and needs_regressors(self.forecaster):
            raise ValueError(
                f"exogenous=False contradicts forecaster={self.forecaster!r}, which asks for "
                "regressors. Leave exogenous out."
            )
        self._fit_forecaster(X, y)
        self._after_estimation()
        return self

    def _after_estimation(self) -> None:
        """Let a subclass check or read the forecaster whenever its parameters are estimated."""

    # The hook `_update` would not do: sktime skips it unless the parameters are to be updated.
    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Take in new or revised rows, so that they inform the components.

        Parameters
        ----------
        X, y
            The series and the regressors, as for `fit`.
        update_params : bool, default True
            Whether to estimate the parameters again. The state advances either way.
        """
        self.check_is_fitted()
        series = self._with_labels(X, is_update=True)
        with all_or_nothing(self, self.forecaster_):
            self.forecaster_.update(series, self._regressors(y, series), update_params)
            if update_params:
                self._after_estimation()
        return self

    # sktime's versions of these two refuse polars and unsorted rows, and label arrays from 0.
    def transform(self, X: Any, y: Any = None) -> Any:
        """Return the result at the rows of X, in its format; the arguments are as for `fit`."""
        self.check_is_fitted()
        return self._transformed(self._with_labels(X), X, y)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Put back what `transform` removes, at the rows of X."""
        if not self.get_tag("capability:inverse_transform"):
            return super().inverse_transform(X, y)  # which skips or refuses
        self.check_is_fitted()
        if not is_unlabelled(X):
            return self._in_format_of(self._inverse_transform(self._as_pandas(X)), X)
        # Transformed values do not resemble the sample. So they are inverted as its first rows,
        # and `unlabelled` is applied to the result.
        frame = self._with_fitted_columns(X)
        result = self._inverse_transform(as_first(frame, self._panel))
        if not restates_sample(result, self._panel, self.unlabelled):
            result = self._inverse_transform(as_next(frame, self._panel))
        return self._in_format_of(result, X)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to X, and return the result at its rows, whatever `unlabelled` says."""
        self.fit(X, y)
        if not is_unlabelled(X):
            return self.transform(X, y)
        return self._transformed(self._with_sample_labels(X), X, y)

    def _transformed(self, series: Data, X: Any, y: Any) -> Any:
        """Transform `series`, which is X with labels, into the format of X or of `set_output`."""
        result = self._transform(series, self._regressors(y, series))
        return self._in_chosen_container(result, X, default=self._in_format_of(result, X))

    def _regressors(self, y: Any, series: Data) -> Data | None:
        """Return the regressors if any are taken. Unlabelled ones get the labels of `series`."""
        if not self._takes_regressors():
            return None
        frame, _ = to_pandas(y, "y")
        if not is_unlabelled(y):
            return frame
        if len(frame) != len(series):
            raise ValueError(
                f"The regressors have no labels and {len(frame)} rows, but the series has "
                f"{len(series)}. Give both the same rows, or pass pandas objects."
            )
        return frame.set_axis(series.index)

    def _in_format_of(self, result: Data, X: Any) -> Any:
        """Return a result in the format of X."""
        _, mtype = self._to_pandas(X)
        if mtype is None or self.get_config()["output_conversion"] == "off":
            return result
        converted = from_pandas(result, mtype)
        if is_unlabelled(X) and not is_unlabelled(converted):
            # sktime has put the labels into the first columns of a polars frame.
            return converted.drop(converted.columns[: result.index.nlevels])
        return converted
