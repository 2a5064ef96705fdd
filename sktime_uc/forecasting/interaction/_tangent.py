"""The linear model that the extended filter runs on, and the components from it."""

from dataclasses import dataclass

import numpy as np

from sktime_uc.engine._system import Floats, System
from sktime_uc.forecasting.interaction._kernels import (
    CYCLE,
    LEVEL,
    SEASONAL,
    Interaction,
    linearised,
)
from sktime_uc.forecasting.interaction._scaled_seasonal import scaling_at
from sktime_uc.forecasting.interaction._structure import role_of
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._views import Views, component_views, stack

# The last columns of the decomposition, and their positions.
_FACTORS = [(0, "unscaled_seasonal"), (0, "scaling")]
_IRREGULAR, _SCALING = -3, -1


@dataclass(frozen=True)
class Tangent(FittedModel):
    """A linearised model; its sample holds y less `excess`. It has no saved states."""

    Z: Floats
    H: Floats
    excess: Floats  # (n, 1): of the signal over Z alpha, in the data's units

    @classmethod
    def through(cls, model: FittedModel, interaction: Interaction, points: Floats) -> "Tangent":
        """Linearise at one (u, gamma) for each row of the additive `model`."""
        y, design, _ = model.sample
        additive = model.system(0, design)
        system, shifted = linearised(interaction, additive, np.zeros(y.shape), points, 1.0)
        excess = -shifted * model.scaling.unit
        sample = model.sample._replace(y=y - excess)
        return cls(
            model.structure, model.scaling, model.estimate, sample, {}, system.Z, system.H, excess
        )

    def system(self, row: int, design: Floats) -> System:
        rows = slice(row, row + len(design))
        return super().system(row, design)._replace(Z=self.Z[rows], H=self.H[rows])

    def noise(self, row: int, rows: int) -> Floats:
        return self.H[row : row + rows] * (self.estimate.scale * self.scaling.unit**2)

    def predictions(self) -> Moments:
        names, mean, variance = self.moments(self._signal("signal"), "predicted")
        return Moments(names, mean + self.excess, variance + self.noise(0, len(mean)))

    def scaled_components(self, interaction: Interaction, kind: str, ceiling: float) -> Moments:
        """Scale the seasonals at the estimated states, with first-order variances."""
        (W, origin, b, c, exponential, *_), unit = interaction, self.scaling.unit
        parts = component_views(self.structure, self.scaling, self.sample.design)
        seasonals = [k for k, (_, name) in enumerate(parts.names) if role_of(name) == SEASONAL]
        w = b * W[:, LEVEL] + c * W[:, CYCLE]
        rows = np.stack([W[:, SEASONAL], w], axis=1)
        factors = Views(_FACTORS, rows, np.r_[0, -b * origin], np.r_[unit, 1])
        views = stack(parts, self._signal("irregular"), factors)
        names, mean, variance = self.moments(views, kind)

        s, slope = scaling_at(np.minimum(mean[:, [_SCALING]], ceiling), exponential)
        rate = slope * mean[:, seasonals] / unit
        products = s[..., None] * views.W[:, seasonals] + rate[..., None] * w[:, None]
        scaled = Views(names, np.ascontiguousarray(np.nan_to_num(products)), np.zeros(1), unit)
        noise = self.noise(0, len(s))
        if interaction.scale_irregular:
            noise = np.where(mean[:, [_SCALING]] > ceiling, s**2 * super().noise(0, len(s)), noise)
        mean[:, seasonals] *= s
        variance[:, seasonals] = self.moments(scaled, kind).variance
        mean[:, [_SCALING]] = s
        variance[:, [_SCALING]] *= slope**2
        variance[np.isnan(mean)] = np.inf
        return self._with_irregular(Moments(names, mean, variance), kind, seasonals[0], noise)

    def _signal(self, name: str) -> Views:
        return Views([(0, name)], self.Z, self.scaling.centre, self.scaling.unit)

    def _with_irregular(self, moments: Moments, kind: str, seasonal: int, noise: Floats) -> Moments:
        """Turn the signal's column into what the components leave of y."""
        (names, mean, variance), y = moments, self.sample.y[:, 0]
        terms = [k for k, (_, name) in enumerate(names[:_IRREGULAR]) if name != "slope"]
        rest = y + self.excess[:, 0] - mean[:, terms].sum(axis=1)
        rest = np.where(np.isnan(rest), y - mean[:, _IRREGULAR], rest)  # known before its parts
        missing = np.isnan(y) | (kind == "predicted")
        mean[:, _IRREGULAR] = np.where(missing, 0.0, rest)
        variance[missing, _IRREGULAR] = noise[missing, 0]
        if self.structure.noisy[0]:
            return moments
        mean[:, seasonal] += mean[:, _IRREGULAR]  # what the linearisation leaves over
        del names[_IRREGULAR]
        return Moments(names, np.delete(mean, _IRREGULAR, 1), np.delete(variance, _IRREGULAR, 1))
