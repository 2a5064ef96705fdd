"""Weighted draws of a model's parameters and Box-Cox power, filtered side by side.

Each draw is a *member*. Its log weight is a fixed *offset* plus its *score*, which is its
log-likelihood times `Weighting.temper`. So new data move the weights, but not the draws.

All the variances of a member have a common factor, its *scale*. That is not drawn, but
estimated from the member's prediction errors. Means and variances here are those of each
member's own transform of y, as `GaussianData.transformed` gives it.

The *shocks* are the outliers and level breaks that all members set aside. They are looked for
under one draw, the *pilot*.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import boxcox, ndtri, stdtrit

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._prior import Weighting
from sktime_uc.forecasting.auto._sampler import normalise, thin
from sktime_uc.forecasting.auto._structure import AutoForm
from sktime_uc.forecasting.auto.gaussian import _evidence as evidence
from sktime_uc.forecasting.auto.gaussian._data import GaussianData
from sktime_uc.forecasting.auto.gaussian._filters import Draws, Filter, scaling_with_breaks
from sktime_uc.forecasting.auto.gaussian._pilot import Pilot
from sktime_uc.forecasting.auto.shocks import ForecastAdjustment, Shocks, ShockSettings
from sktime_uc.model._boxcox import transform
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling

# The predictions of so many rows are in memory at once.
_ROWS_AT_ONCE = 4096
# Forecasts are normal, but widened to match Student's t at this quantile.
_MATCHED_QUANTILE = 0.975
# Many log weights are equal but for rounding. They are cut to so many decimals before members
# are chosen, so that rounding does not choose.
_WEIGHT_DECIMALS = 8


class Members(NamedTuple):
    """The draws of an ensemble. Each array has a row for each."""

    values: Floats  # the model's parameters, in the order of `AutoStructure.inputs`
    powers: Floats
    offsets: Floats  # the log weights, less the `Ensemble.scores` that the data add to them
    # The log weights and the scales when the ensemble was estimated, before any update.
    fitted_log_weights: Floats
    fitted_scales: Floats

    @classmethod
    def unweighted(cls, values: Floats, powers: Floats) -> "Members":
        """Return members whose weights come from the data alone."""
        count = len(powers)
        return cls(
            values,
            powers,
            offsets=np.zeros(count),
            fitted_log_weights=np.zeros(count),
            fitted_scales=np.ones(count),
        )


class _Filtered(NamedTuple):
    """What the members know after some rows."""

    filter: Filter
    sums: Floats  # (members, evidence.N_SUMS), of their prediction errors
    n_rows: int


class _Chunk(NamedTuple):
    """The result of filtering some further rows. Arrays are shaped (members, rows)."""

    after: _Filtered
    rows: slice
    means: Floats
    variances: Floats  # before the scale
    running_logliks: Floats  # empty unless they were asked for


@dataclass(frozen=True)
class Ensemble:
    """Members with their data, which they filter when first asked. It is never changed."""

    data: GaussianData
    weighting: Weighting
    members: Members
    pilot: Pilot | None = None  # without one, no shocks are looked for
    # The filtering of the first rows, if it is done already.
    _earlier: _Filtered | None = field(default=None, kw_only=True, repr=False)

    def extended(self, sample: Sample, unchanged: int) -> "Ensemble":
        """Return the ensemble on new data, whose first `unchanged` rows are as before."""
        old = self.data
        added_in_front = old.sample.first - sample.first
        data = replace(old, sample=sample, shocks=old.shocks.moved(added_in_front))
        pilot = self.pilot
        if pilot is not None:
            pilot = pilot.moved(added_in_front)
            data = pilot.with_shocks(data)
        can_go_on = (
            0 < unchanged == len(old.sample.y)
            and data.shocks == old.shocks
            and data.filter_class is old.filter_class
        )
        return replace(self, data=data, pilot=pilot, _earlier=self._filtered if can_go_on else None)

    def until(self, n_rows: int) -> "Ensemble":
        """Return the ensemble as it stood after its first rows."""
        y, design, first = self.data.sample
        if n_rows == len(y):
            return self
        return self.extended(Sample(y[:n_rows], design[:n_rows], first), unchanged=0)

    def with_members(self, members: Members, pilot: Pilot | None) -> "Ensemble":
        """Return the same draws with other weights, without filtering again."""
        return replace(self, members=members, pilot=pilot, _earlier=self._filtered)

    def as_fitted(self) -> "Ensemble":
        """Return the ensemble with the weights and shocks that it had before any update."""
        if self.pilot and self.pilot.fitted_shocks != self.data.shocks:
            data = replace(self.data, shocks=self.pilot.fitted_shocks)
            return replace(self, data=data, _earlier=None).as_fitted()
        offsets = self.members.fitted_log_weights - np.nan_to_num(self.scores, neginf=0.0)
        return self.with_members(self.members._replace(offsets=offsets), self.pilot)

    @property
    def scores(self) -> Floats:
        """What the data add to each log weight; minus infinity where the filter failed."""
        loglik = evidence.discounted_loglik(self._filtered.sums, self.weighting.discount)
        return np.where(np.isfinite(loglik), self.weighting.temper * loglik, -np.inf)

    @property
    def running_scores(self) -> Floats:
        """The scores after each error, shaped (members, errors); NaN where the filter failed."""
        chunks = self._filter_rest(self._unfiltered(), keep_running=True)
        logliks = np.hstack([chunk.running_logliks for chunk in chunks])
        return self.weighting.temper * logliks[:, ~np.isnan(logliks).all(axis=0)]

    @property
    def log_weights(self) -> Floats:
        """The logarithms of the weights, up to a constant."""
        return self.members.offsets + self.scores

    @property
    def weights(self) -> Floats:
        """The weights of the members, which add up to one."""
        return normalise(self.log_weights)

    @property
    def loglik(self) -> float:
        """The weighted mean log-likelihood of y itself, given its first value and its shocks."""
        # With the scale concentrated out, each error adds log(J / sqrt(F)) - log(2 pi e scale) / 2,
        # where J is the Jacobian of the transform. Dividing y by its unit adds -log(unit).
        sums = self._filtered.sums.T
        entropy = 0.5 * np.log(2 * np.pi * np.e * self.sample_scales())
        per_error = entropy + np.log(self.data.scaling.unit[0])
        logliks = sums[evidence.LOG_JACOBIAN] - sums[evidence.N_ERRORS] * per_error
        weights = self.weights
        return float(weights[weights > 0] @ logliks[weights > 0])

    @cached_property
    def adjustment(self) -> ForecastAdjustment:
        """What the latest shocks mean for a forecast."""
        if self.pilot is None:
            return ForecastAdjustment()
        return self.pilot.forecast_adjustment(self.data)

    def power_weights(self) -> tuple[Floats, Floats]:
        """Return the distinct powers, and the total weight of each."""
        powers, power_of_member = self._distinct_powers
        return powers, np.bincount(power_of_member, self.weights).astype(float)

    def sample_scales(self) -> Floats:
        """Return each member's scale over the whole sample."""
        sums = self._filtered.sums.T
        n_errors = sums[evidence.N_ERRORS].max()
        if not n_errors:  # all that one value suggests is its own size
            return np.ones(len(self.members.powers))
        return sums[evidence.SQUARES] / n_errors

    def forecast_scales(self) -> Floats:
        """Return each member's scale for forecasts: nearer to the recent errors, and widened."""
        sums = self._filtered.sums.T
        n_errors = sums[evidence.N_ERRORS].max()
        if not n_errors:
            return self.sample_scales()
        recent = sums[evidence.RECENT_SQUARES] / sums[evidence.N_RECENT_ERRORS]
        widening = self.weighting.widening + self.weighting.small_sample_inflation / n_errors
        # The scale is estimated, so the errors follow Student's t.
        widening *= stdtrit(n_errors, _MATCHED_QUANTILE) / ndtri(_MATCHED_QUANTILE)
        inflation = self.adjustment.variance_inflation * widening**2
        return inflation * (self.sample_scales() + recent) / 2

    def predictions(self) -> tuple[Floats, Floats]:
        """Return the one-step means and variances in the sample, shaped (members, rows)."""
        shape = (len(self.members.powers), len(self.data.sample.y))
        means = np.full(shape, np.nan)
        variances = np.full(shape, np.nan)
        for chunk in self._filter_rest(self._unfiltered()):
            means[:, chunk.rows] = chunk.means
            variances[:, chunk.rows] = chunk.variances
        return means, variances * self.sample_scales()[:, None]

    def forecast(self, design: Floats) -> tuple[Floats, Floats]:
        """Return the means and variances (members, rows) of the rows after the sample.

        `design` holds the regressors of those rows.
        """
        data = self.data
        if data.start == len(data.sample.y):
            unknown = np.full((len(self.members.powers), len(design)), np.nan)
            return unknown, unknown
        forecast = self._filtered.filter.forecast
        break_steps = self.future_break_steps(len(design))
        means, variances = forecast(design, break_steps)

        # `growth` multiplies the variance that steps beyond the first add. That part is measured
        # with the regressors held at their latest values, so that their own errors stay out of it.
        at_fixed_regressors = variances
        if design.shape[1]:
            latest = data.sample.design[~np.isnan(data.y)][-1]
            _, at_fixed_regressors = forecast(np.tile(latest, (len(design), 1)), break_steps)
        added_by_time = np.maximum(at_fixed_regressors - at_fixed_regressors[:, :1], 0.0)
        variances = variances + (self.weighting.growth - 1) * added_by_time
        variances *= self.forecast_scales()[:, None]

        reversal = self.adjustment.reversal_probability
        if reversal:
            # A break of size B that is undone with the probability r adds the variance
            # r (1 - r) B^2. The two means differ by r B.
            means_if_lasting, _ = forecast(design, np.ones(break_steps.shape))
            variances += (means_if_lasting - means) ** 2 * (1 - reversal) / reversal
        return means, variances

    def future_break_steps(self, n_rows: int) -> Floats:
        """Return the share of each break that is expected to last, shaped (rows, breaks)."""
        steps = np.ones((n_rows, len(self.data.shocks.breaks)))
        steps[:, -1:] -= self.adjustment.reversal_probability
        return steps

    def models(self, power: float, count: int, scales: Floats) -> tuple[list[FittedModel], Floats]:
        """Return up to `count` members with this power as linear models, and their weights.

        They model y itself if the power is one, and otherwise its Box-Cox transform.
        """
        among = np.flatnonzero(self.members.powers == power)
        kept, weights = thin(normalise(self.log_weights[among].round(_WEIGHT_DECIMALS)), count)
        data = self.data
        n_breaks = len(data.shocks.breaks)
        scaling = scaling_with_breaks(data.scaling, n_breaks)
        y = data.y[:, None]
        if power != 1:
            # boxcox(y) = boxcox(unit) + unit^power boxcox(y / unit)
            scaling = replace(scaling, centre=boxcox(scaling.unit, power), unit=scaling.unit**power)
            y = transform(y, power)
        design = np.hstack([data.sample.design, data.shocks.break_steps(np.arange(len(y)))])
        sample = Sample(y, design, data.sample.first)
        structure = data.form.structure(n_breaks)
        estimates = [Estimate(self.members.values[k], float(scales[k])) for k in among[kept]]
        unfiltered = [
            FittedModel(structure, scaling, each, sample, states={}) for each in estimates
        ]
        return unfiltered, weights

    def support(self, names: list[str]) -> float:
        """Return the probability, from even odds, that the named parameters are not all zero.

        The odds against are the posterior mean of the likelihood without them over that with them.
        """
        is_off = [drawn.name in names for drawn in self.data.form.structure().inputs]
        members = self.members._replace(values=np.where(is_off, 0.0, self.members.values))
        log_with = np.logaddexp.reduce(self.log_weights)
        log_without = np.logaddexp.reduce(replace(self, members=members, _earlier=None).log_weights)
        return float(np.exp(log_with - np.logaddexp(log_with, log_without)))

    def record(self) -> dict[str, Any]:
        """Return, as plain data, all but the form, the sample and the settings for shocks."""
        return {
            "scaling": dict(vars(self.data.scaling)),
            "sign": self.data.sign,
            "shocks": tuple(self.data.shocks),
            "weighting": self.weighting._asdict(),
            "members": self.members._asdict(),
            "pilot": self.pilot and self.pilot.record(),
        }

    @classmethod
    def from_record(
        cls, form: AutoForm, sample: Sample, shock_settings: ShockSettings, record: dict[str, Any]
    ) -> "Ensemble":
        """Undo `record`."""
        scaling = Scaling(**record["scaling"])
        data = GaussianData(form, scaling, record["sign"], sample, Shocks(*record["shocks"]))
        # Copies, because an array that was mapped from a file is read-only.
        members = Members(**{name: np.array(array) for name, array in record["members"].items()})
        pilot = record["pilot"] and Pilot.from_record(record["pilot"], shock_settings)
        return cls(data, Weighting(**record["weighting"]), members, pilot)

    @cached_property
    def _distinct_powers(self) -> tuple[Floats, Ints]:
        """The distinct powers, and the position of each member's among them."""
        return np.unique(self.members.powers, return_inverse=True)

    @cached_property
    def _filtered(self) -> _Filtered:
        """What the members know after all the rows."""
        filtered = self._earlier or self._unfiltered()
        for chunk in self._filter_rest(filtered):
            filtered = chunk.after
        return filtered

    def _unfiltered(self) -> _Filtered:
        data = self.data
        values = self.members.values
        _, power_of_member = self._distinct_powers
        draws = Draws(data.form, data.scaling, values, power_of_member, len(data.shocks.breaks))
        sums = np.zeros((len(values), evidence.N_SUMS))
        return _Filtered(data.filter_class.of(draws), sums, n_rows=0)

    def _filter_rest(self, done: _Filtered, keep_running: bool = False) -> Iterator[_Chunk]:
        """Filter the rows that are not done yet, a chunk at a time."""
        data = self.data
        powers, power_of_member = self._distinct_powers
        discount = self.weighting.discount
        for start in range(max(done.n_rows, data.start), len(data.y), _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, len(data.y))
            rows = slice(start, stop)
            y, log_jacobians = data.transformed(rows, powers)
            break_steps = data.shocks.break_steps(np.arange(start, stop))
            after, means, variances = done.filter.advance(y, data.sample.design[rows], break_steps)

            # Some rows, such as those of breaks, are filtered but do not count in the likelihood.
            excluded = data.excluded_rows
            y[:, excluded[(start <= excluded) & (excluded < stop)] - start] = np.nan
            sums = done.sums.copy()
            running = np.full(means.shape if keep_running else (0, 0), np.nan)
            evidence.add_evidence(
                y, log_jacobians, power_of_member, means, variances, discount, sums, running
            )
            done = _Filtered(after, sums, stop)
            yield _Chunk(done, rows, means, variances, running)
