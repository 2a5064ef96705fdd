"""The joint distribution of a linear model's forecast errors, in the data's units.

The forecasters' `simulate`, `predict_covariance` and `predict_total` use it. The errors are
normal with mean zero. In the letters of `engine/_system.py`, with P[s] the covariance of the
forecast of the state at row s,

    cov(error[t], error[s]) = Z[t] T^(t-s) P[s] Z[s]' + (H[s] if t = s),    t >= s

These are the direct errors. A model with lags of y has one series, and two more terms, which
`model/_feedback.py` supplies. Each error feeds through the lags into the later ones. And a lag
that falls in a gap of the data is replaced by a prediction, whose error counts as independent
of all the others.
"""

from dataclasses import dataclass

import numpy as np

from sktime_uc._limits import MAX_DRAWN_VALUES, check_draws
from sktime_uc.engine._system import Floats, Ints, System
from sktime_uc.model._feedback import Feedback
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import dense, draw_paths, root
from sktime_uc.model._state import moments_of


@dataclass(frozen=True)
class ForecastErrors:
    """The errors of the forecasts for some rows after a forecast origin."""

    system: System  # of the standardised data, from the first row after the origin on
    P: Floats  # (m, m): the covariance of the state in that first row
    rows: Ints  # the rows wanted, increasing; that first row is 0
    unit: Floats  # (p,): the factors that turn the system's errors into the data's units
    feedback: Feedback | None  # how the errors pass through lags of y; None without such lags

    @classmethod
    def of(
        cls, model: FittedModel, seen: int, rows: Ints, design: Floats, feedback: Feedback | None
    ) -> "ForecastErrors":
        """Return the errors of forecasts made from the first `seen` rows of a model's sample.

        `design` holds the regressors of all the rows that follow, up to the last one wanted.
        """
        _, P = moments_of(model.state_after(seen))
        # The system is for y over its unit, and its variances leave out a common factor, the scale.
        unit = model.scaling.unit * model.estimate.scale**0.5
        return cls(model.system(row=seen, design=design), P, rows, unit, feedback)

    @property
    def span(self) -> int:
        """The number of rows from the origin up to the last one wanted."""
        return int(self.rows[-1]) + 1

    def draw(self, draws: int, random: np.random.Generator) -> Floats:
        """Return random paths of the errors, shaped (draws, rows, p)."""
        n_states = len(self.P)
        draws = check_draws(draws, self.span * len(self.unit) + n_states)
        first_states = random.normal(size=(draws, n_states)) @ root(self.P)
        no_views = np.zeros((1, 0, n_states))  # only y is wanted, and no combination of the states
        direct, _ = draw_paths(self.system, no_views, self.span, first_states, random)
        errors = self._through_lags(direct, axis=1)[:, self.rows] * self.unit
        gap_effects = self._gap_effects()
        if len(gap_effects):
            errors[..., 0] += random.normal(size=(draws, len(gap_effects))) @ gap_effects
        return errors

    def covariance(self) -> Floats:
        """Return the covariance of the errors, shaped (p, rows, p, rows)."""
        if self.feedback is None:
            return self._direct_covariance(self.rows)
        # The lags carry forward the errors of all rows, wanted or not.
        matrix = self._direct_covariance(np.arange(self.span))[0, :, 0]  # of the one series
        # The lags act on both sides of the matrix: along its rows, and then along its columns.
        for side in (matrix, matrix.T):
            for row in side:  # in place, since the matrix may fill the memory
                row[:] = self.feedback.through_lags(row)
        if len(self.rows) < self.span:
            matrix = matrix[np.ix_(self.rows, self.rows)]
        for gap_effect in self._gap_effects():
            matrix += np.outer(gap_effect, gap_effect)
        return matrix[None, :, None]

    def total_variance(self, column: int) -> float:
        """Return the variance of the sum of one series' errors, in time linear in the span.

        The sum is a linear combination of independent terms: the irregulars, the disturbances
        of the state, and the error in the first state. A backward recursion gives their weights.
        """
        T, Q = self._dense_matrices()
        Z = self.system.Z[:, column]
        H = self.system.H[:, column]

        # The weight of each row's direct error in the sum. It includes what the lags carry
        # into later rows, which is the same filter run backwards in time.
        times_wanted = np.bincount(self.rows).astype(float)
        row_weights = np.flip(self._through_lags(np.flip(times_wanted), axis=0))

        variance = row_weights**2 @ np.resize(H, self.span)
        state_weights = np.zeros(len(T))  # of the state that follows row t
        for t in reversed(range(self.span)):
            variance += state_weights @ Q @ state_weights
            state_weights = state_weights @ T
            # A row that has no weight may have no regressors either, and so NaN in Z.
            if row_weights[t]:
                state_weights += row_weights[t] * Z[t % len(Z)]
        variance = (variance + state_weights @ self.P @ state_weights) * self.unit[column] ** 2
        gap_variance = (self._gap_effects().sum(axis=1) ** 2).sum()
        return float(variance + gap_variance)

    def _direct_covariance(self, rows: Ints) -> Floats:
        """Return the covariance (p, rows, p, rows) of the errors before any feedback."""
        n_rows = len(rows)
        n_series = len(self.unit)
        n_states = len(self.P)
        n_forecasts = n_rows * n_series
        if n_forecasts**2 > MAX_DRAWN_VALUES:
            raise ValueError(
                f"The covariance of {n_forecasts:,} forecasts has more than {MAX_DRAWN_VALUES:,} "
                "entries. Ask for fewer steps, or use predict_total."
            )
        T, Q = self._dense_matrices()
        Z = self.system.Z
        H = self.system.H
        P = self.P
        covariance = np.empty((n_series, n_rows, n_series, n_rows))
        # The covariance of the errors in each wanted row so far with the state at row t.
        with_state = np.zeros((n_rows, n_series, n_states))
        k = 0  # the number of wanted rows passed
        for t in range(self.span):
            if t == rows[k]:
                loadings = self.unit[:, None] * Z[t % len(Z)]
                with_state[k] = loadings @ P
                # One p x p block for each wanted row up to this one.
                blocks = with_state[: k + 1].reshape(-1, n_states) @ loadings.T
                blocks = blocks.reshape(-1, n_series, n_series)
                irregular = np.diag(H[t % len(H)] * self.unit**2)
                blocks[k] = (blocks[k] + blocks[k].T) / 2 + irregular
                covariance[:, : k + 1, :, k] = blocks.transpose(1, 0, 2)
                covariance[:, k, :, : k + 1] = blocks.transpose(2, 1, 0)
                k += 1
            earlier = with_state[:k].reshape(-1, n_states)
            earlier[:] = earlier @ T.T
            P = T @ P @ T.T + Q
        return covariance

    def _through_lags(self, direct: Floats, axis: int) -> Floats:
        """Add to direct effects on y what the lags of y carry forward along `axis`."""
        if self.feedback is None:
            return direct
        return self.feedback.through_lags(direct, axis)

    def _gap_effects(self) -> Floats:
        """Return the effects (gaps, rows) on y of one standard error in each gap's prediction."""
        if self.feedback is None:
            return np.zeros((0, 0))
        return self.feedback.gap_effects[:, self.rows]

    def _dense_matrices(self) -> tuple[Floats, Floats]:
        """Return T and Q as arrays (m, m)."""
        return dense(self.system.T, len(self.P)), dense(self.system.Q, len(self.P))
