"""The forecaster for series that pass through regimes.

This class holds the arguments and labels the results. The models are in `_markov.py` and
`_smooth_transition.py`, and their filter and search in `forecasting/branching/`.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from sktime_uc._arguments import check_option
from sktime_uc.analysis.plots._figures import Figure
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Setting
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._selection import labels_of
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.switching._markov import regime_labels
from sktime_uc.forecasting.switching._method import SwitchingMethod
from sktime_uc.forecasting.switching._report import regime_panel
from sktime_uc.model._fitted import KINDS


@obeys_warnings_config
class SwitchingUCForecaster(BaseUCForecaster):
    """An unobserved-components model in which some parameters differ between regimes.

    The regimes follow a hidden Markov chain, and a regime governs its date's irregular and
    the step into its state. Or a cycle moves smoothly between a contraction and an expansion.
    Forecasts are mixtures of normal distributions.

    Parameters
    ----------
    trend, seasonal, sp, cycle, arma, irregular, regression, interventions, boxcox
        As for `UCForecaster`, but without `LaggedY`.
    point : str, default "median"
        What `predict` gives if the fit has a Box-Cox transform: `"median"` or `"mean"`.
        Without a transform it gives the mean of the mixture, even with `"median"`. For the
        median, use `predict_quantiles(alpha=0.5)`.
    switching : str or list of str, optional
        What differs between the regimes. For a Markov chain: variances by their names in
        `params_`, and `"slope"` for the drift of `trend="drift"`; by default the variances of the
        irregular and the level. The regimes are ordered by the first name, from its lowest value.
        For a smooth transition: the `period` (the default), `damping` or `variance` of a cycle.
    regimes : int, default 2
        The number of regimes: from 2 to 6 in a Markov chain, and 2 in a smooth transition.
    transition : str, default "markov"
        `"markov"` for a hidden Markov chain, or `"smooth"` for a smooth transition. In that,
        regime 1 holds while the cycle falls, and regime 2 while it rises.
    restrictions : dict, optional
        For the parameters of the regimes, such as `"staying[1]"` or `"level.variance[2]"`, a
        number that fixes it or a `(low, high)` pair. The regimes then keep these labels.
    n_jobs, on_error, verbose, components
        As for `UCForecaster`.

    Attributes
    ----------
    params_ : Series
        A parameter that switches has a value for each regime, as in `level.variance[1]`.
    transition_matrix_ : DataFrame
        The probabilities of a Markov chain, from each row's regime to each column's regime.
    durations_ : Series
        For how many time steps each regime of a Markov chain is expected to last.
    loglik_, coef_
        As for `UCForecaster`.

    See Also
    --------
    ARCHUCForecaster : Variances that follow recent shocks.
    NonGaussianUCForecaster : Rare large shocks that do not persist.

    References
    ----------
    Kim, C.-J. (1994). Dynamic linear models with Markov-switching. Journal of Econometrics 60.

    Proietti, T. (1999). Characterising business cycle asymmetries by smooth transition
    structural time series models. Studies in Nonlinear Dynamics and Econometrics 3.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sktime_uc import SwitchingUCForecaster
    >>> steps = np.repeat([1.0, 5.0, 1.0], 60) * np.random.default_rng(0).normal(size=180)
    >>> f = SwitchingUCForecaster("level", irregular=False, switching="level.variance")
    >>> f.fit(pd.Series(steps.cumsum())).regime_probabilities().idxmax(axis=1)[[30, 90]].tolist()
    [1, 2]
    """

    def __init__(
        self,
        trend: Any = "auto",
        seasonal: Any = "trigonometric",
        sp: float | list[float] | None = None,
        cycle: Any = None,
        arma: Any = None,
        irregular: Any = True,
        regression: Any = None,
        interventions: Any = None,
        boxcox: float | str | None = None,
        point: str = "median",
        *,
        switching: str | Sequence[str] | None = None,
        regimes: int = 2,
        transition: str = "markov",
        restrictions: Mapping[str, Setting] | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
        components: Mapping[str, Component] | None = None,
    ) -> None:
        self.trend = trend
        self.seasonal = seasonal
        self.sp = sp
        self.cycle = cycle
        self.arma = arma
        self.irregular = irregular
        self.regression = regression
        self.interventions = interventions
        self.boxcox = boxcox
        self.point = point
        self.switching = switching
        self.regimes = regimes
        self.transition = transition
        self.restrictions = restrictions
        self.components = components
        super().__init__(n_jobs, on_error, verbose)

    @property
    def transition_matrix_(self) -> pd.DataFrame:
        """The probability of going from each row's regime to each column's regime."""
        labels = self._chain_labels()
        return self._stack(
            lambda fit: pd.DataFrame(fit.model.branches.probabilities, labels, labels)
        )

    @property
    def durations_(self) -> pd.Series:
        """For how many time steps each regime is expected to last."""
        labels = self._chain_labels()

        def staying_of(fit: Any) -> pd.Series:
            return pd.Series(fit.model.branches.probabilities.diagonal(), labels)

        leaving = 1 - self._stack(staying_of)
        return (1 / leaving).rename("duration")

    def regime_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """Return the probability of each regime at each date.

        Parameters
        ----------
        kind : str, default "smoothed"
            `"smoothed"` uses all the data, `"filtered"` those up to each date, and
            `"predicted"` those before it. Under a smooth transition the earlier data decide the
            shares of the regimes, so all three are the same.
        """
        self.check_is_fitted()
        check_option("kind", kind, KINDS)

        def probabilities_of(fit: Any) -> Floats:
            return fit.model.rule.regime_probabilities(fit.model, kind)

        return self._table_by_row(probabilities_of, regime_labels(self._stated["regimes"]))

    def plot_regimes(self, kind: str = "smoothed", series: Hashable = None) -> Figure:
        """Draw the data and the probabilities of the regimes.

        Parameters
        ----------
        kind : str, default "smoothed"
            `"smoothed"`, `"filtered"` or `"predicted"`, as for `regime_probabilities`.
        series : label, optional
            One series of a panel, as in `params_`.
        """
        fit = self._fit_of(series)
        check_option("kind", kind, KINDS)
        rule = fit.model.rule
        params = fit.params
        titles = []
        for regime in regime_labels(rule.n_regimes):
            values = {name: params[f"{name}[{regime}]"] for name in rule.switching}
            listed = ", ".join(f"{name} {value:.3g}" for name, value in values.items())
            titles.append(f"regime {regime}: {listed}")
        data = pd.Series(fit.history.values[:, 0], labels_of(fit))
        probabilities = pd.DataFrame(rule.regime_probabilities(fit.model, kind))
        return regime_panel(data, probabilities, titles)

    def _chain_labels(self) -> pd.Index:
        """Return the labels of the regimes, for an attribute that only a Markov chain has."""
        self.check_is_fitted()
        if self._stated["transition"] == "smooth":
            # sktime collects the fitted attributes, and passes over those that are absent.
            raise AttributeError("A smooth transition has no Markov chain. See the summary.")
        return regime_labels(self._stated["regimes"])

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> SwitchingMethod:
        return SwitchingMethod.of(arguments)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        staying = {"staying[1]": 0.9, "staying[2]": 0.8}
        shared = {"trend": "level", "sp": 1, "irregular": False}
        drifts = staying | {"slope[1]": -0.1, "slope[2]": 0.1}
        variances = staying | {"level.variance[1]": 0.5, "level.variance[2]": 2.0}
        return [
            shared | {"restrictions": variances},
            shared | {"restrictions": drifts, "switching": "slope"},
        ]
