"""What changed after the end of a fit (Harvey and Durbin 1986; Brodersen and others 2015)."""

import math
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


@dataclass(frozen=True, eq=False, repr=False)
class Impact(Printable):
    """The data after an event, against what the model expected without it.

    That is the event's effect only if nothing else changed, and if it left the controls alone.

    Attributes
    ----------
    table : DataFrame
        For the `average` and the `cumulative` value over the observed dates: `actual`,
        `expected`, their difference `effect` with its interval from `lower` to `upper`, the
        effect `relative` to the expected, and the two-sided `p_value` of no effect.
    effects : DataFrame
        The first five by date, and the running `cumulative` effect with `cumulative_lower` and
        `cumulative_upper`.
    coverage : float
        Of the intervals.
    before : Series
        The data of the fit.
    """

    table: pd.DataFrame
    effects: pd.DataFrame
    coverage: float
    before: pd.Series

    def plot(self) -> Figure:
        """Draw the data with what was expected, the effect by date, and its running sum."""
        shown = self.before.iloc[-max(4 * len(self.effects), 60) :]
        return impact_panel(shown, self.effects, self.coverage)

    def _sections(self) -> dict[str, Section]:
        row, count = self.table.loc["average"], len(self.effects)
        share = f" ({row['relative']:+.1%})" if math.isfinite(row["relative"]) else ""
        verdict = "within" if row["lower"] <= 0 <= row["upper"] else "beyond"
        finding = (
            f"Over {count} time steps the data were on average {abs(row['effect']):.4g} "
            f"{'below' if row['effect'] < 0 else 'above'} what was expected{share}, with a "
            f"{100 * self.coverage:g}% interval from {row['lower']:.4g} to {row['upper']:.4g}. "
            f"That is {verdict} what the model allows for chance."
        )
        return {"Effect": self.table, "Finding": finding}


class Counterfactual(NamedTuple):
    """What might have been at the observed dates; row 0 is by date, and row 1 the running sum."""

    expected: Floats  # (steps,)
    bounds: Floats  # (2, steps, 2)
    p_value: float  # of the last sum


def by_normals(
    expected: Floats, mean: Floats, variance: Floats, actual: Floats, levels: Floats
) -> Counterfactual:
    """Mix normal members with the moments (2, steps, members)."""
    std, count = np.sqrt(np.maximum(variance, 0.0)), mean.shape[2]
    means, stds = (np.ascontiguousarray(x.reshape(-1, count)) for x in (mean, std))
    weights, powers = np.full(count, 1 / count), np.zeros(count)
    bounds = mixture_quantiles(means, stds, weights, powers, ndtri(levels))
    with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has no spread
        scores = np.nan_to_num((actual.sum() - mean[1, -1]) / std[1, -1])
    tail = min(ndtr(scores).mean(), ndtr(-scores).mean())
    return Counterfactual(expected, bounds.reshape(2, -1, 2), float(2 * tail))


def by_paths(expected: Floats, paths: Floats, actual: Floats, levels: Floats) -> Counterfactual:
    """Read the same off paths (draws, steps)."""
    sums, total = paths.cumsum(axis=1), actual.sum()
    bounds = np.quantile([paths, sums], levels, axis=1, method="nearest").transpose(1, 2, 0)
    tail = min((sums[:, -1] <= total).sum(), (sums[:, -1] >= total).sum())
    return Counterfactual(expected, bounds, min(2 * (tail + 1) / (len(paths) + 1), 1.0))


def impact_of(
    before: pd.Series, actual: pd.Series, other: Counterfactual, coverage: float
) -> Impact:
    """Compare the data with their counterfactual."""
    y, expected, (single, sums) = actual.to_numpy(), other.expected, other.bounds
    effects = {
        "actual": y,
        "expected": expected,
        "effect": y - expected,
        "lower": y - single[:, 1],
        "upper": y - single[:, 0],
        "cumulative": np.cumsum(y - expected),
        "cumulative_lower": y.cumsum() - sums[:, 1],
        "cumulative_upper": y.cumsum() - sums[:, 0],
    }
    totals = np.array([y.sum(), expected.sum(), *(x[-1] for x in list(effects.values())[-3:])])
    table = pd.DataFrame([totals / len(y), totals], ["average", "cumulative"], list(effects)[:5])
    relative = totals[2] / abs(totals[1]) if totals[1] else math.nan
    table = table.assign(relative=relative, p_value=other.p_value)
    return Impact(table, pd.DataFrame(effects, actual.index), coverage, before)
