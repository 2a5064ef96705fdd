"""The linear model that approximates the interaction model, and the components from it.

The signal holds s(u) gamma, the scaling times the unscaled seasonal, where
u = b (level - origin) + c cycle. Linearising that product at a given (u, gamma) in each row
gives

    y[t] = intercept[t] + Z[t] alpha[t] + eps[t],   eps[t] ~ N(0, H[t]),

on which the ordinary filter and smoother run (Koopman and Lee, equation 37). W holds views,
which are loadings on the m states, and w is the view of u. The *additive* model is that with
s(u) = 1. Z and H are for the standardised data; the attribute `scaling` is that standardisation,
and has nothing to do with s(u).
"""

from dataclasses import dataclass

import numpy as np

from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._system import Floats, System
from sktime_uc.forecasting.interaction._filter import CYCLE, LEVEL, SEASONAL, Interaction, linearise
from sktime_uc.forecasting.interaction._form import scaling_at
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._views import Views, component_views, stack

# The last columns of a decomposition. The final two are the factors of the scaled seasonal,
# and do not count towards the sum.
_IRREGULAR = -3  # deleted in the end if the model has none
UNSCALED_SEASONAL = -2
SCALING = -1


def u_and_gamma_views(interaction: Interaction) -> Floats:
    """Return the views (1 or n, 2, m) of u and gamma. The view of u omits -b origin."""
    W = interaction.W
    w = interaction.b * W[:, LEVEL] + interaction.c * W[:, CYCLE]
    return np.stack([w, W[:, SEASONAL]], axis=1)


@dataclass(frozen=True)
class LinearisedModel(FittedModel):
    """A linearised model. Its sample holds y less the intercept. It has not been filtered."""

    Z: Floats  # (n, 1, m)
    H: Floats  # (n, 1)
    intercept: Floats  # (n, 1), in the data's units

    @classmethod
    def of(
        cls, additive: FittedModel, interaction: Interaction, points: Floats
    ) -> "LinearisedModel":
        """Linearise at `points` (n, 2), which hold u and the standardised gamma of each row."""
        sample = additive.sample
        additive_system = additive.system(row=0, design=sample.design)
        zeros = np.zeros(sample.y.shape)  # in place of y, from which the intercept is taken off
        u_factor = 1.0
        system, minus_intercept = linearise(interaction, additive_system, zeros, points, u_factor)
        intercept = -minus_intercept * additive.scaling.unit
        return cls(
            structure=additive.structure,
            scaling=additive.scaling,
            estimate=additive.estimate,
            sample=sample._replace(y=sample.y - intercept),
            states={},
            Z=system.Z,
            H=system.H,
            intercept=intercept,
        )

    def system(self, row: int, design: Floats) -> System:
        rows = slice(row, row + len(design))
        return super().system(row, design)._replace(Z=self.Z[rows], H=self.H[rows])

    def noise(self, row: int, rows: int) -> Floats:
        """Return H in the data's units, for a number of `rows` from `row` on."""
        return self.H[row : row + rows] * (self.estimate.scale * self.scaling.unit**2)

    def predictions(self) -> Moments:
        """Return the one-step predictions of y, with the intercept added back."""
        signal = self.moments(self._signal_view("signal"), "predicted")
        noise = self.noise(row=0, rows=len(signal.mean))
        return Moments(signal.names, signal.mean + self.intercept, signal.variance + noise)

    def scaled_components(self, interaction: Interaction, kind: str, largest_u: float) -> Moments:
        """Return the "smoothed", "filtered" or "predicted" components of the interaction model.

        The seasonals are scaled at the estimated states, with u capped at `largest_u`. Variances
        are right to first order.
        """
        unit = self.scaling.unit
        parts = component_views(self.structure, self.scaling, self.sample.design)
        seasonals = [k for k, (_, name) in enumerate(parts.names) if kind_of(name) == "seasonal"]
        factors = self._factor_views(interaction)
        views = stack(parts, self._signal_view("irregular"), factors)
        # Until they are replaced, the column _IRREGULAR holds the signal and SCALING holds u.
        names, mean, variance = self.moments(views, kind)
        u = mean[:, [SCALING]]
        s, ds = scaling_at(np.minimum(u, largest_u), interaction.is_exponential)

        # With respect to the state, s(u) gamma has the derivative s W[gamma] + s'(u) gamma w.
        w = factors.W[:, SCALING]
        ds_gamma = ds * mean[:, seasonals] / unit
        derivatives = s[..., None] * views.W[:, seasonals] + ds_gamma[..., None] * w[:, None]
        derivatives = np.ascontiguousarray(np.nan_to_num(derivatives))
        scaled_seasonals = Views(names, W=derivatives, offset=np.zeros(1), unit=unit)
        mean[:, seasonals] *= s
        variance[:, seasonals] = self.moments(scaled_seasonals, kind).variance
        mean[:, [SCALING]] = s
        variance[:, [SCALING]] *= ds**2
        variance[np.isnan(mean)] = np.inf

        noise = self.noise(row=0, rows=len(s))
        if interaction.scales_irregular:  # H was scaled without the cap on u
            unscaled_noise = super().noise(row=0, rows=len(s))
            noise = np.where(u > largest_u, s**2 * unscaled_noise, noise)
        components = Moments(names, mean, variance)
        self._set_irregular(components, kind, noise)
        if self.structure.has_irregular[0]:
            return components
        return _without_irregular(components, seasonals[0])

    def _signal_view(self, name: str) -> Views:
        """Return the view of Z alpha, under `name`."""
        return Views([(0, name)], self.Z, self.scaling.centre, self.scaling.unit)

    def _factor_views(self, interaction: Interaction) -> Views:
        """Return the views of gamma and u, named as the columns that they lead to."""
        return Views(
            names=[(0, "unscaled_seasonal"), (0, "scaling")],
            W=u_and_gamma_views(interaction)[:, ::-1],
            offset=np.r_[0, -interaction.b * interaction.origin],
            unit=np.r_[self.scaling.unit, 1],
        )

    def _set_irregular(self, components: Moments, kind: str, noise: Floats) -> None:
        """Replace the signal in the column _IRREGULAR by what the components leave of y.

        Where y is missing or not yet seen, the irregular is zero with the variance `noise` (n, 1).
        """
        names, mean, variance = components
        shifted_y = self.sample.y[:, 0]
        terms = [k for k, (_, name) in enumerate(names[:_IRREGULAR]) if name != "slope"]
        irregular = shifted_y + self.intercept[:, 0] - mean[:, terms].sum(axis=1)
        # In the first rows the components may still be diffuse, though their sum is known.
        irregular = np.where(np.isnan(irregular), shifted_y - mean[:, _IRREGULAR], irregular)
        is_unseen = np.isnan(shifted_y) | (kind == "predicted")
        mean[:, _IRREGULAR] = np.where(is_unseen, 0.0, irregular)
        variance[is_unseen, _IRREGULAR] = noise[is_unseen, 0]


def _without_irregular(components: Moments, seasonal: int) -> Moments:
    """Add the irregular, which is only the error of linearising, to the column `seasonal`."""
    names, mean, variance = components
    mean[:, seasonal] += mean[:, _IRREGULAR]
    return Moments(
        names[:_IRREGULAR] + names[UNSCALED_SEASONAL:],
        np.delete(mean, _IRREGULAR, axis=1),
        np.delete(variance, _IRREGULAR, axis=1),
    )
