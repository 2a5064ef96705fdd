"""What scikit-learn asks of a transformer, so that it can be a step in its pipelines.

sktime's transformers do not derive from scikit-learn's, so the protocol is implemented here.
`_panel.layout.columns` are the columns that the transformer's forecaster was fitted to.
"""

import importlib
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
import sklearn

from sktime_uc._arguments import check_option
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.transformations._mixin import ForecasterMixin

# scikit-learn sets these attributes before `fit`, whose reset would delete them.
_KEPT_IN_RESET = ("_parent_callback_ctx", "_sklearn_output_config")


class SklearnMixin(ForecasterMixin):
    """Gives a transformer scikit-learn's names of features, `set_output` and tags."""

    # sktime's base class supplies these.
    is_fitted: bool
    check_is_fitted: Callable[[], None]
    get_tag: Callable[[str], Any]

    @property
    def n_features_in_(self) -> int:
        """The number of columns seen in `fit`."""
        self.check_is_fitted()
        return len(self._panel.layout.columns)

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the columns seen in `fit`, if they are all strings."""
        self.check_is_fitted()
        names = self._panel.layout.columns
        if not all(isinstance(name, str) for name in names):
            raise AttributeError("There is no feature_names_in_: not all columns had a name.")
        return np.array(names, object)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of `transform`, as scikit-learn asks.

        Parameters
        ----------
        input_features : list of str, optional
            Names for the columns of `X`, instead of those seen in `fit`.
        """
        self.check_is_fitted()
        columns = self._panel.layout.columns
        if input_features is None:
            names = ["x0" if name is None else name for name in columns]  # as scikit-learn would
        else:
            names = list(input_features)
        if len(names) != len(columns):
            raise ValueError(f"input_features has {len(names)} names for {len(columns)} columns.")
        return np.array(self._names_out([str(name) for name in names]), object)

    def _names_out(self, columns: list[str]) -> list[str]:
        """Return the names of the columns that come out, given those that go in."""
        return columns

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what `transform` and `fit_transform` return.

        Parameters
        ----------
        transform : str, optional
            `"pandas"` or `"polars"` for a data frame, `"default"` for the format of the input.
        """
        check_option("transform", transform, (None, "default", "pandas", "polars"))
        if transform is not None:
            # Under this name, scikit-learn's `clone` carries the choice over.
            self._sklearn_output_config = {"transform": transform}
        return self

    def _chosen_container(self, X: Any) -> str:
        """Return "default", "pandas" or "polars", by `set_output` or scikit-learn's config."""
        output_config = getattr(self, "_sklearn_output_config", {})
        if "transform" in output_config:
            return output_config["transform"]
        # The global setting must not change what sktime's pipelines get.
        if isinstance(X, np.ndarray) and X.ndim < 3:
            return sklearn.get_config()["transform_output"]
        return "default"

    def _in_chosen_container(self, result: Data, X: Any, default: Any) -> Any:
        """Return the result for X as the data frame that was asked for, or else `default`."""
        container = self._chosen_container(X)
        if container == "default":
            return default

        # The names of the features are in the order of the fitted columns, which X need not keep.
        frame = pd.DataFrame(result)
        fitted_columns = self._panel.layout.columns
        if len(fitted_columns) > 1 and set(frame.columns) == set(fitted_columns):
            frame = frame[fitted_columns]
        frame = frame.set_axis(list(self.get_feature_names_out()), axis=1)

        if container == "polars":
            columns = {name: frame[name].to_numpy() for name in frame}
            return importlib.import_module("polars").DataFrame(columns)
        if isinstance(X, pd.Series | pd.DataFrame):
            return frame
        return frame.reset_index(drop=True)

    def reset(self) -> Self:
        """Return to the state after construction, but keep what scikit-learn has set."""
        kept = {key: value for key, value in vars(self).items() if key in _KEPT_IN_RESET}
        super().reset()  # type: ignore[misc]
        self.__dict__.update(kept)
        return self

    def __hash__(self) -> int:
        # ColumnTransformer needs one, and sktime compares by arguments, which can change.
        return hash(type(self))

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self.is_fitted)

    def __sklearn_tags__(self) -> Any:
        # Only the versions of scikit-learn that call this method have these classes.
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        # 1-D arrays are taken too, but scikit-learn reads `one_d_array` as "only those".
        inputs = InputTags(allow_nan=self.get_tag("capability:missing_values"))
        return Tags(
            estimator_type=None,
            target_tags=TargetTags(required=False),
            transformer_tags=TransformerTags(),
            input_tags=inputs,
        )
