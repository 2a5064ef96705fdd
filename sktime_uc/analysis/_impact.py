"""What changed after the end of a fit (Harvey and Durbin 1986; Brodersen and others 2015).

This is the result of the forecasters' `impact`. The model is fitted to the data before an event,
and its forecast is the *counterfactual*: what the series might have been without the event. The
effect is the actual value less that forecast. `forecasting/base/tools/_counterfactual.py` makes
the forecasts, and describes them by `by_normals` or by `by_paths`.

An argument `levels` has the probabilities of the two bounds, such as 0.05 and 0.95.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sktime_uc.analysis._summary import Printable, Section
from sktime_uc.analysis.plots._events import impact_panel
from sktime_uc.analysis.plots._figures import Figure
from sktime_uc.engine._quantiles import mixture_quantiles
from sktime_uc.engine._system import Floats

# Totals that agree to this relative error are equal: an exact forecast can come true.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Impact(Printable):
    """The data after an event, against what the model expected without it.

    That is the event's effect only if nothing else changed, and if the event did not affect
    the regressors in X.

    Attributes
    ----------
    table : DataFrame
        For the `average` and the `cumulative` value over the observed dates: `actual`,
        `expected`, their difference `effect` with its interval from `lower` to `upper`, the
        effect `relative` to the expected, and the two-sided `p_value` of no effect.
    effects : DataFrame
        The columns from `actual` to `upper` by date, and the running `cumulative` effect with
        `cumulative_lower` and `cumulative_upper`. Medians of skewed data add up to too little.
        So where `predict` gives such medians, `expected` is adjusted to add up to the median of
        the total.
    coverage : float
        The probability that each interval holds its effect.
    before : Series
        The data of the fit.
    """

    table: pd.DataFrame
    effects: pd.DataFrame
    coverage: float
    before: pd.Series

    def plot(self) -> Figure:
        """Draw the data with what was expected, the effect by date, and its running sum."""
        # As much of the past as `plot_forecast` shows.
        shown = self.before.iloc[-max(4 * len(self.effects), 60) :]
        return impact_panel(shown, self.effects, self.coverage)

    def _sections(self) -> dict[str, Section]:
        row = self.table.loc["average"]
        count = len(self.effects)
        percent = f" ({row['relative']:+.1%})" if math.isfinite(row["relative"]) else ""
        # After an exact fit, the bounds can miss zero by rounding alone.
        is_chance = row["lower"] <= 0 <= row["upper"] or row["p_value"] == 1
        verdict = "within" if is_chance else "beyond"
        finding = (
            f"Over {count} time steps the data were on average {abs(row['effect']):.4g} "
            f"{'below' if row['effect'] < 0 else 'above'} what was expected{percent}, with a "
            f"{100 * self.coverage:g}% interval from {row['lower']:.4g} to {row['upper']:.4g}. "
            f"That is {verdict} what the model allows for chance."
        )
        return {"Effect": self.table, "Finding": finding}


class Counterfactual(NamedTuple):
    """What the series might have been at the observed dates, without the event."""

    expected: Floats  # (steps,)
    bounds: Floats  # (steps, 2): the lower and the upper bound at each date
    sum_bounds: Floats  # (steps, 2): the same for the running sum
    p_value: float  # two-sided, of the actual total


class NormalForecast(NamedTuple):
    """A forecast with normal errors, under one set of parameters. The fields are (steps,)."""

    mean: Floats
    variance: Floats
    sum_variance: Floats  # of the running sum


def by_normals(
    expected: Floats, members: Sequence[NormalForecast], actual: Floats, levels: Floats
) -> Counterfactual:
    """Return the counterfactual that is an equal mixture of normal forecasts.

    Each member is the forecast under one plausible set of parameters, so the mixture allows for
    the error in their estimates. The mixture gives the bounds and the p-value. `expected`, the
    point forecast at the estimates, is passed through unchanged.
    """
    means = np.column_stack([member.mean for member in members])
    variances = np.column_stack([member.variance for member in members])
    sum_variances = np.column_stack([member.sum_variance for member in members])
    stds = np.sqrt(np.maximum(variances, 0.0))
    sum_means = means.cumsum(axis=0)
    sum_stds = np.sqrt(np.maximum(sum_variances, 0.0))

    weights = np.full(len(members), 1 / len(members))
    # `mixture_quantiles` takes the Box-Cox transform of exp(x) as normal. At a power of zero that
    # is x itself.
    untransformed = np.zeros(len(members))
    bounds = mixture_quantiles(means, stds, weights, untransformed, ndtri(levels))
    sum_bounds = mixture_quantiles(sum_means, sum_stds, weights, untransformed, ndtri(levels))
    with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has no spread
        z_of_total = np.nan_to_num(_excess_over(actual, sum_means[-1]) / sum_stds[-1])
    tail = min(ndtr(z_of_total).mean(), ndtr(-z_of_total).mean())
    return Counterfactual(expected, bounds, sum_bounds, float(2 * tail))


def by_paths(expected: Floats, paths: Floats, actual: Floats, levels: Floats) -> Counterfactual:
    """Return the counterfactual that simulated paths (draws, steps) describe.

    The paths give the bounds and the p-value. `expected` is passed through unchanged.
    """
    sums = paths.cumsum(axis=1)
    bounds = np.quantile(paths, levels, axis=0, method="nearest").T
    sum_bounds = np.quantile(sums, levels, axis=0, method="nearest").T
    excess = _excess_over(actual, sums[:, -1])
    as_extreme = min((excess >= 0).sum(), (excess <= 0).sum())
    # The actual total counts as one more draw, so that a p-value is never zero.
    p_value = min(2 * (as_extreme + 1) / (len(paths) + 1), 1.0)
    return Counterfactual(expected, bounds, sum_bounds, p_value)


def _excess_over(actual: Floats, totals: Floats) -> Floats:
    """Return the actual total less each of some others; zero where they differ by rounding."""
    excess = actual.sum() - totals
    return np.where(np.abs(excess) <= _ROUNDING * np.abs(actual).sum(), 0.0, excess)


def impact_of(
    before: pd.Series, actual: pd.Series, counterfactual: Counterfactual, coverage: float
) -> Impact:
    """Compare the data after an event with their counterfactual."""
    y = actual.to_numpy()
    expected = counterfactual.expected
    low, high = counterfactual.bounds.T
    sum_low, sum_high = counterfactual.sum_bounds.T
    # The higher the counterfactual, the lower the effect.
    by_date = {
        "actual": y,
        "expected": expected,
        "effect": y - expected,
        "lower": y - high,
        "upper": y - low,
        "cumulative": np.cumsum(y - expected),
        "cumulative_lower": y.cumsum() - sum_high,
        "cumulative_upper": y.cumsum() - sum_low,
    }
    totals = pd.Series(
        {
            "actual": y.sum(),
            "expected": expected.sum(),
            "effect": by_date["cumulative"][-1],
            "lower": by_date["cumulative_lower"][-1],
            "upper": by_date["cumulative_upper"][-1],
        }
    )
    relative = totals["effect"] / abs(totals["expected"]) if totals["expected"] else math.nan
    table = pd.DataFrame([totals / len(y), totals], ["average", "cumulative"])
    table = table.assign(relative=relative, p_value=counterfactual.p_value)
    return Impact(table, pd.DataFrame(by_date, actual.index), coverage, before)
