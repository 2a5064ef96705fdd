"""The sktime and scikit-learn interface that the transformers share."""

from typing import Any, ClassVar, Self

import numpy as np
from sktime.transformations.base import BaseTransformer

from sktime_uc._arguments import as_list, check_option
from sktime_uc.components import Regression
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.base._shortcut import PANDAS_FORMATS, is_plain
from sktime_uc.transformations._mixin import FRAMES, ForecasterMixin


class BaseUCTransformer(ForecasterMixin, BaseTransformer):
    """Fits and updates the forecaster. Subclasses supply `_transform`.

    As everywhere in sktime's transformers, `X` is the series and `y` the regressors.
    """

    _tags = {
        "authors": "sktime_uc developers",
        "maintainers": "sktime_uc developers",
        "X_inner_mtype": FRAMES,
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
        "capability:missing_values": True,
        "capability:categorical_in_X": False,
    }
    _kinds: ClassVar[tuple[str, ...]] = ("smoothed", "filtered")

    def __init__(self, forecaster: Any, sp: Any, kind: str, exogenous: bool | None) -> None:
        self.forecaster = forecaster
        self.sp = sp
        self.kind = kind
        self.exogenous = exogenous
        super().__init__()

    def __dynamic_tags__(self) -> None:
        if self._takes_regressors():
            self.set_tags(y_inner_mtype=PANDAS_FORMATS)

    def _takes_regressors(self) -> bool:
        # Not by default: pipelines of features pass their target as y, and it would leak.
        if self.exogenous is not None:
            return bool(self.exogenous)
        return _names_columns(self.forecaster)

    def _fit(self, X: Data, y: Data | None = None) -> Self:
        check_option("kind", self.kind, self._kinds)
        check_option("exogenous", self.exogenous, (None, True, False))
        self._fit_forecaster(X, y)
        self._inspect()
        return self

    def _inspect(self) -> None:
        """Look at the forecaster after its parameters have been estimated."""

    # Not the private hook: sktime skips that unless the parameters are to be updated.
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
        X, y, _, _ = self._check_X_y(X, y, new=True)
        self.forecaster_.update(X, y, update_params)
        if update_params:
            self._inspect()
        return self

    def _check_X_y(
        self, X: Any = None, y: Any = None, return_metadata: bool = False, new: bool = False
    ) -> tuple[Any, ...]:
        """Leave the checks of pandas objects to the forecaster, and label arrays."""
        if X is None:
            raise ValueError(f"{type(self).__name__} needs a series as X, not None.")
        y = y if self._takes_regressors() else None
        series, regressors, metadata = X, y, None
        if not is_plain(X):
            series, _, metadata, _, _ = super()._check_X_y(X, return_metadata=True)
            if self.is_fitted and isinstance(X, np.ndarray):
                series = self._labelled(series, new)
        if y is not None and not is_plain(y):
            regressors = super()._check_X_y(y)[0]
            if isinstance(y, np.ndarray):
                regressors = regressors.set_axis(series.index)
        return series, regressors, *([metadata] if return_metadata else []), None, None

    def _convert_output(self, X: Data, metadata: Any, inverse: bool = False) -> Any:
        return X if metadata is None else super()._convert_output(X, metadata, inverse)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of `transform`, as scikit-learn asks.

        Parameters
        ----------
        input_features : list of str, optional
            Names for the columns of `X`, instead of those seen in `fit`.
        """
        self.check_is_fitted()
        columns = self._panel.layout.columns
        names = ["x0" if name is None else name for name in columns]
        if input_features is not None:
            names = list(input_features)
        if len(names) != len(columns):
            raise ValueError(f"input_features has {len(names)} names for {len(columns)} columns.")
        return np.array(self._names_out([str(name) for name in names]), object)

    def _names_out(self, columns: list[str]) -> list[str]:
        return columns

    def reset(self) -> Self:
        """Return to the state after construction."""
        # scikit-learn's Pipeline sets this before `fit`, and fails if it is gone afterwards.
        kept = {key: value for key, value in vars(self).items() if key == "_parent_callback_ctx"}
        super().reset()
        self.__dict__.update(kept)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self.is_fitted)

    def __sklearn_tags__(self) -> Any:
        # Only the versions of scikit-learn that call this method have these classes.
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        inputs = InputTags(one_d_array=True, allow_nan=True)
        return Tags(None, TargetTags(required=False), TransformerTags(), input_tags=inputs)


def _names_columns(forecaster: Any) -> bool:
    """Tell whether a forecaster cannot be fitted without regressors."""
    if forecaster is None:
        return False
    stated = as_list(getattr(forecaster, "regression", None))
    sizes = [getattr(forecaster, name, None) for name in ("exposure", "trials")]
    return (
        any(isinstance(component, Regression) for component in stated)
        or any(isinstance(size, str) for size in sizes)
        or _names_columns(getattr(forecaster, "forecaster", None))
    )
