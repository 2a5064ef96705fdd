"""A model whose series are observed one after another within each time step.

In a periodic model a time step, or *row*, is a cycle such as a month, and the series are its days.
So a day's prediction may use the earlier days of the same row, and the last row may be partly
observed. A *cell* is one day of one row.

The letters are those of `engine/_system.py`, with n rows, p days and m states. A *view* is a
linear combination of the states, such as the level of one day, and W holds the weights.

The field `states` keeps the filter's state after some numbers of rows, so that filtering can resume
there. The filter works on standardised data, `(y - centre) / unit`, and `in_units` converts back.
"""

from dataclasses import dataclass, replace

import numpy as np

from sktime_uc.engine._filter import FILTERED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import Floats, Ints, Sparse, System
from sktime_uc.inference._future import ForecastErrors
from sktime_uc.model._fitted import KINDS, FittedModel, Moments
from sktime_uc.model._sample import Sample
from sktime_uc.model._views import Views


@dataclass(frozen=True)
class DayByDayModel(FittedModel):
    """A fitted model whose series are the days of a cycle, in the order in which they come."""

    @classmethod
    def of(cls, model: FittedModel) -> "DayByDayModel":
        """Return a model with the parameters, data and states of an ordinary one."""
        return cls(model.structure, model.scaling, model.estimate, model.sample, model.states)

    def extended(self, sample: Sample, unchanged: int) -> "DayByDayModel":
        """Return the model on new data, whose first `unchanged` rows are as before.

        The result also keeps the state before the last row. The next day's value will usually join
        that row, so the next update must filter it again.
        """
        last_row = len(sample.y) - 1
        n_kept = min(unchanged, last_row)
        states = {seen: state for seen, state in self.states.items() if seen <= n_kept}
        before_last = replace(self, sample=sample, states=states).state_after(last_row)
        states[last_row] = before_last
        filtered = FittedModel.extended(replace(self, states=states), sample, last_row)
        return replace(self, sample=sample, states={**filtered.states, last_row: before_last})

    def moments(self, views: Views, kind: str) -> Moments:
        """Return the smoothed, filtered or predicted views at every row.

        A predicted view is given the data before its own day, and a filtered one that day too.
        """
        if kind == "smoothed" or self.structure.n_series == 1:
            return super().moments(views, kind)
        return self.in_units(views, self._filter_day_by_day(views, KINDS[kind]))

    def project(self, views: Views, seen: int, design: Floats) -> Moments:
        """Forecast the views over the rows of `design`, which follow the first `seen`.

        The first of those rows may have begun, and its known days are used too.
        """
        y = np.full((len(design), self.structure.n_series), np.nan)
        begun = self.sample.y[seen : seen + 1]  # empty if the sample ends before that row
        y[: len(begun)] = begun
        _, trace = self.run(seen, y, design, self.state_after(seen), views.W, FILTERED)
        return self.in_units(views, trace)

    def error_covariance(self, seen: int, design: Floats, rows: Ints, series: Ints) -> Floats:
        """Return the covariance (cells, cells) of the forecast errors in some cells.

        The cells are pairs of `rows` and `series`. The rows, like those of `design`, follow the
        first `seen`. The errors are conditional on the known days of row 0.
        """
        wanted_rows = np.unique(np.append(0, rows))  # row 0 is needed to condition on
        n_rows = len(wanted_rows)
        errors = ForecastErrors.of(self, seen, wanted_rows, np.nan_to_num(design), feedback=None)
        # The cells of this matrix are in order of series, and then of row.
        joint = errors.covariance().reshape(self.structure.n_series * n_rows, -1)
        asked = series * n_rows + np.searchsorted(wanted_rows, rows)
        known_series = np.flatnonzero(~np.isnan(self.sample.y[seen : seen + 1]))
        known = known_series * n_rows  # their cells in row 0

        cross = joint[np.ix_(asked, known)]
        precision_of_known = np.linalg.pinv(joint[np.ix_(known, known)], hermitian=True)
        return joint[np.ix_(asked, asked)] - cross @ precision_of_known @ cross.T

    def weights(self, row: int, series: int) -> Floats:
        """Return the weight (n, p) of each observation in the estimate of one missing cell.

        Smooth standardised data that are one in that cell and zero in the observed ones. Their
        smoothing errors u are a row of the precision matrix of the data, which gives the
        regression of that cell on all the others.
        """
        centre = self.scaling.centre
        unit = self.scaling.unit
        impulse = np.where(np.isnan(self.sample.y), np.nan, centre)
        impulse[row, series] = centre[series] + unit[series]
        _, smoothed = replace(self, sample=self.sample._replace(y=impulse)).smooth()
        precisions = smoothed.u / unit
        weights = -precisions / precisions[row, series]
        weights[row, series] = 0.0
        return weights

    def _filter_day_by_day(self, views: Views, kind: int) -> Moments:
        """Return the standardised views, PREDICTED or FILTERED, each as of its own day.

        The filter records views once in a time step. So each row is filtered as p steps with one
        observation each, between which the state stands still, and then the state moves on.
        """
        y = self.scaling.standardise(self.sample.y)
        n, p = y.shape
        m = views.W.shape[2]
        system = self.system(row=0, design=self.sample.design)
        still = _standing_still(system, m)
        # At the step of a day, W holds only that day's views. `days` has the day of each view, and
        # `places` its position among the views of that day.
        days = np.array([series for series, _ in views.names])
        places = np.array([np.count_nonzero(days[:c] == day) for c, day in enumerate(days)])
        W = np.zeros((p, places.max() + 1, m))
        is_own_step = np.eye(p, dtype=bool)
        missing_row = np.full((1, p), np.nan)
        no_views = np.zeros((1, 0, m))

        state = initial_state(system)
        mean = np.empty((n, len(days)))
        variance = np.empty((n, len(days)))
        for t in range(n):
            # W, Z and H repeat when their rows run out.
            W[days, places] = views.W[t % len(views.W)]
            Z = system.Z[t % len(system.Z)][None]
            H = system.H[t % len(system.H)][None]
            one_day_a_step = np.where(is_own_step, y[t], np.nan)
            trace = run_filter(still._replace(Z=Z, H=H), one_day_a_step, state, W, kind)
            mean[t] = trace.mean[days, places]
            variance[t] = trace.variance[days, places]
            state.P[:] = (state.P + state.P.T) / 2
            run_filter(system, missing_row, state, no_views, FILTERED)  # only the transition
        return Moments(views.names, mean, variance)


def _standing_still(system: System, m: int) -> System:
    """Return the system with the identity for T, and no disturbances of its m states."""
    diagonal = np.column_stack([np.arange(m), np.arange(m)])
    identity = Sparse(diagonal, np.ones(m))
    zero = Sparse(diagonal[:0], np.zeros(0))
    return system._replace(T=identity, Q=zero)
