"""The joint distribution of the forecast errors, in the data's units."""

from dataclasses import dataclass

import numpy as np

from sktime_uc._limits import MAX_DRAWN_VALUES, check_draws
from sktime_uc.engine._system import Floats, Ints, System
from sktime_uc.model._feedback import Feedback
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense, draw_paths, root
from sktime_uc.model._state import moments_of


@dataclass(frozen=True)
class Future:
    """Some rows after a forecast origin."""

    system: System  # from the first row after the origin
    P: Floats  # the covariance of that row's state
    rows: Ints  # those wanted, increasing and counted from that row
    unit: Floats  # (p,): turns the system's errors into the data's
    feedback: Feedback | None  # through lags of y

    @classmethod
    def of(
        cls, model: FittedModel, seen: int, rows: Ints, design: Floats, feedback: Feedback | None
    ) -> "Future":
        """Begin after the first `seen` rows; `design` continues them."""
        P, unit = moments_of(model.state_after(seen))[1], model.scaling.unit
        return cls(model.system(seen, design), P, rows, unit * model.estimate.scale**0.5, feedback)

    @property
    def span(self) -> int:
        """The number of rows up to the last one wanted."""
        return int(self.rows[-1]) + 1

    def draw(self, draws: int, random: np.random.Generator) -> Floats:
        """Return errors shaped (draws, rows, p)."""
        draws = check_draws(draws, self.span * len(self.unit) + len(self.P))
        first = random.normal(size=(draws, len(self.P))) @ root(self.P)
        errors = draw_paths(self.system, np.zeros((1, 0, len(self.P))), self.span, first, random)[0]
        errors = self._pass_on(errors, 1)[:, self.rows] * self.unit
        if len(self._doubts):
            errors[..., 0] += random.normal(size=(draws, len(self._doubts))) @ self._doubts
        return errors

    def covariance(self) -> Floats:
        """Return the covariance of the errors, shaped (p, rows, p, rows)."""
        if self.feedback is None:
            return self._direct_covariance(self.rows)
        whole = self._direct_covariance(np.arange(self.span))
        for matrix in (whole[0, :, 0], whole[0, :, 0].T):
            for row in matrix:  # in place, since the matrix may fill the memory
                row[:] = self.feedback.pass_on(row)
        if len(self.rows) < self.span:
            whole = whole[0, :, 0][np.ix_(self.rows, self.rows)][None, :, None]
        for doubt in self._doubts:
            whole[0, :, 0] += np.outer(doubt, doubt)
        return whole

    def total_variance(self, column: int) -> float:
        """Return the variance of the sum of one series' errors, in linear time."""
        (T, Q), Z, H = self._matrices(), self.system.Z[:, column], self.system.H[:, column]
        shares = self._pass_on(np.bincount(self.rows)[::-1] * 1.0, 0)[::-1]
        variance, loading = shares**2 @ np.resize(H, self.span), np.zeros(len(T))
        for t in reversed(range(self.span)):
            variance += loading @ Q @ loading
            # A row that has no share may have no regressors either.
            loading = loading @ T + (shares[t] * Z[t % len(Z)] if shares[t] else 0.0)
        variance = (variance + loading @ self.P @ loading) * self.unit[column] ** 2
        return float(variance + (self._doubts.sum(axis=1) ** 2).sum())

    @property
    def _doubts(self) -> Floats:
        return np.zeros((0, 0)) if self.feedback is None else self.feedback.doubts[:, self.rows]

    def _direct_covariance(self, rows: Ints) -> Floats:
        (T, Q), Z, H, P = self._matrices(), self.system.Z, self.system.H, self.P
        count, p, done = len(rows), len(self.unit), 0
        if (count * p) ** 2 > MAX_DRAWN_VALUES:
            raise ValueError(
                f"The covariance of {count * p:,} forecasts has more than {MAX_DRAWN_VALUES:,} "
                "entries. Ask for fewer steps, or use predict_total."
            )
        whole = np.empty((p, count, p, count))
        links = np.zeros((count, p, len(P)))  # of each earlier error with the state
        for t in range(self.span):
            if t == rows[done]:
                z = self.unit[:, None] * Z[t % len(Z)]
                links[done] = z @ P
                cells = (links[: done + 1].reshape(-1, len(P)) @ z.T).reshape(-1, p, p)
                cells[done] = (cells[done] + cells[done].T) / 2 + np.diag(
                    H[t % len(H)] * self.unit**2
                )
                whole[:, : done + 1, :, done] = cells.transpose(1, 0, 2)
                whole[:, done, :, : done + 1] = cells.transpose(2, 1, 0)
                done += 1
            earlier = links[:done].reshape(-1, len(P))
            earlier[:], P = earlier @ T.T, T @ P @ T.T + Q
        return whole

    def _pass_on(self, effects: Floats, axis: int) -> Floats:
        return effects if self.feedback is None else self.feedback.pass_on(effects, axis)

    def _matrices(self) -> tuple[Floats, Floats]:
        return dense(self.system.T, len(self.P)), dense(self.system.Q, len(self.P))
