"""A model whose series are observed one after another within each time step.

In a periodic model a time step is a month and the series are its days, so a day's
prediction may use the earlier days of the same row.
"""

from dataclasses import dataclass, replace

import numpy as np

from sktime_uc.engine._filter import FILTERED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import Floats, Ints, Sparse
from sktime_uc.inference._future import ForecastErrors
from sktime_uc.model._fitted import KINDS, FittedModel, Moments
from sktime_uc.model._sample import Sample
from sktime_uc.model._views import Views


@dataclass(frozen=True)
class DayByDay(FittedModel):
    """A fitted model whose last row may be partly observed."""

    @classmethod
    def of(cls, model: FittedModel) -> "DayByDay":
        """Return the same fit, read in this way."""
        return cls(model.structure, model.scaling, model.estimate, model.sample, model.states)

    def extended(self, sample: Sample, unchanged: int) -> "DayByDay":
        """Also keep the state before the last row, which the next day will change."""
        last = len(sample.y) - 1
        states = {row: state for row, state in self.states.items() if row <= min(unchanged, last)}
        states[last] = replace(self, sample=sample, states=states).state_after(last)
        model = FittedModel.extended(replace(self, states=states), sample, last)
        return replace(self, sample=sample, states={**model.states, last: states[last]})

    def moments(self, views: Views, kind: str) -> Moments:
        """Give each view the data before the day of its series or, if filtered, up to it."""
        if kind == "smoothed" or self.structure.series == 1:
            return super().moments(views, kind)
        y, (n, p), m = (
            self.scaling.standardise(self.sample.y),
            self.sample.y.shape,
            views.W.shape[2],
        )
        system = self.system(0, self.sample.design)
        # Each day becomes a step of its own, in which the state stands still.
        diagonal = np.arange(m).repeat(2).reshape(m, 2)
        still, calm = Sparse(diagonal, np.ones(m)), Sparse(diagonal[:0], np.zeros(0))
        days = np.array([series for series, _ in views.names])
        slots = np.array([np.count_nonzero(days[:c] == day) for c, day in enumerate(days)])
        state, W = initial_state(system), np.zeros((p, slots.max() + 1, m))
        mean, variance = np.empty((2, n, len(days)))
        for t in range(n):
            W[days, slots] = views.W[t % len(views.W)]
            Z, H = system.Z[t % len(system.Z)][None], system.H[t % len(system.H)][None]
            rows = np.where(np.eye(p, dtype=bool), y[t], np.nan)
            trace = run_filter(
                system._replace(T=still, Q=calm, Z=Z, H=H), rows, state, W, KINDS[kind]
            )
            mean[t], variance[t] = trace.mean[days, slots], trace.variance[days, slots]
            state.P[:] = (state.P + state.P.T) / 2
            run_filter(system, np.full((1, p), np.nan), state, np.zeros((1, 0, m)), FILTERED)
        return self.in_units(views, trace._replace(mean=mean, variance=variance))

    def project(self, views: Views, seen: int, design: Floats) -> Moments:
        """Forecast from row `seen` on, given also the values that the sample has there."""
        y = np.full((len(design), self.structure.series), np.nan)
        known = self.sample.y[seen : seen + 1]
        y[: len(known)] = known
        trace = self.run(seen, y, design, self.state_after(seen), views.W, FILTERED)[1]
        return self.in_units(views, trace)

    def covariance(self, seen: int, design: Floats, rows: Ints, series: Ints) -> Floats:
        """Return that of the errors in some cells, counted from row `seen`, as for `project`."""
        wanted, at = np.unique(np.append(0, rows), return_inverse=True)
        whole = ForecastErrors.of(self, seen, wanted, np.nan_to_num(design), None).covariance()
        known = np.flatnonzero(~np.isnan(self.sample.y[seen : seen + 1]))
        matrix, cells = whole.reshape(len(whole) * len(wanted), -1), series * len(wanted) + at[1:]
        links, own = (matrix[np.ix_(x, known * len(wanted))] for x in (cells, known * len(wanted)))
        return matrix[np.ix_(cells, cells)] - links @ np.linalg.pinv(own, hermitian=True) @ links.T

    def weights(self, row: int, series: int) -> Floats:
        """Return the weight of each observation in the estimate of a missing one.

        The smoothing errors of a series that is one there and zero elsewhere are a row
        of the precision matrix, which gives the regression on all the other values.
        """
        y = np.where(np.isnan(self.sample.y), np.nan, self.scaling.centre)
        y[row, series] = self.scaling.centre[series] + self.scaling.unit[series]
        u = replace(self, sample=self.sample._replace(y=y)).smooth()[1].u / self.scaling.unit
        weights = -u / u[row, series]
        weights[row, series] = 0.0
        return weights
