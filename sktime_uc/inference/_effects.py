"""The evidence for further fixed effects in a fitted model, without estimating it again.

An effect is a regressor x, with one value for each row and a fixed coefficient. A pulse is
the effect that is one in a single row. Let V be the covariance of the data at the fitted
variances, and let the columns of W be the effects of the diffuse states on the data. With

    M = V^-1 - V^-1 W (W'V^-1 W)^-1 W'V^-1,

generalised least squares (GLS) gives that

    x'M y                  is the score of the effect,
    x'M x                  is its information, and
    (x'M y)^2 / (x'M x)    is what it takes from the GLS sum of squares y'M y.

One pass of the smoother multiplies by M (de Jong and Penzer 1998): over the data y, its u is
M y and its D is the diagonal of M. The choice of harmonics, the search for runs of outliers
and the automatic forecaster's screening of regressors use this.
"""

from dataclasses import replace

import numpy as np

from sktime_uc.engine._system import COUNT, SQUARES, Floats
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._simulation import smooth
from sktime_uc.model._structure import Structure

# An effect whose information is below this share of the most informative pulse's is in the
# model already. Chosen by judgement.
COLLINEARITY_TOLERANCE = 1e-7


class Effects:
    """Generalised least squares on one series, to which effects are added one by one.

    The attributes allow for the effects added so far. They are those of the standardised
    data, (y - centre) / unit, and leave out the scale, the common factor of all variances.
    `add` replaces its arrays and never writes into them, so a shallow copy can try effects without
    changing the original.

    Attributes
    ----------
    score, information : arrays (n,)
        The score and the information of a pulse at each row.
    squares : float
        The GLS sum of squares.
    freedom : int
        The number of observations, less the diffuse states and the added effects.
    """

    def __init__(self, model: FittedModel, tolerance: float = COLLINEARITY_TOLERANCE) -> None:
        y = model.scaling.standardise(model.sample.y)
        self._system = model.system(row=0, design=model.sample.design)
        self._is_missing = np.isnan(model.sample.y[:, 0])
        # A row for each added effect, made orthonormal under M, and the same rows times M.
        self._basis = np.zeros((0, len(y)))
        self._weighted_basis = np.zeros((0, len(y)))

        _, _, smoothed = smooth(self._system, y)
        self.score = smoothed.u[:, 0]
        self.information = smoothed.D[:, 0]
        self.squares = float(np.nansum(y[:, 0] * self.score))
        self.freedom = int((~self._is_missing).sum()) - model.structure.n_diffuse
        self._least_information = tolerance * self.information.max()

    def weigh(self, x: Floats) -> Floats:
        """Return M x for the model as it was fitted, without the effects added since."""
        with_gaps = np.where(self._is_missing, np.nan, x)
        _, _, smoothed = smooth(self._system, with_gaps[:, None])
        return smoothed.u[:, 0]

    def pulses(self) -> Floats:
        """Return what a pulse at each row would take from the sum of squares.

        That is zero where y is missing, or where the model fits it exactly.
        """
        is_estimable = self.information > self._least_information
        return self.score**2 / np.where(is_estimable, self.information, np.inf)

    def gain(self, x: Floats) -> float:
        """Return what the effect x would take from the sum of squares, without adding it."""
        information = x @ self.weigh(x) - np.sum((self._weighted_basis @ x) ** 2)
        if information > self._least_information:
            return float((x @ self.score) ** 2 / information)
        return 0.0

    def add(self, x: Floats, weighted: Floats) -> None:
        """Add the effect x, unless the model spans it already. `weighted` is `weigh(x)`."""
        # The limit is for a pulse, and grows with the squared length of x over the observed rows.
        least_information = self._least_information * (x**2 @ ~self._is_missing)

        # One step of Gram-Schmidt, in the inner product that M defines.
        projections = self._weighted_basis @ x
        x = x - projections @ self._basis
        weighted = weighted - projections @ self._weighted_basis
        information = x @ weighted
        if information <= least_information:
            return
        x = x / np.sqrt(information)
        weighted = weighted / np.sqrt(information)
        self._basis = np.vstack([self._basis, x])
        self._weighted_basis = np.vstack([self._weighted_basis, weighted])

        coefficient = float(x @ self.score)
        self.score = self.score - coefficient * weighted
        self.information = self.information - weighted**2
        self.squares -= coefficient * coefficient
        self.freedom -= 1


def at_ratios_of(fitted: FittedModel, structure: Structure, sample: Sample) -> FittedModel:
    """Return a model with other fixed effects, at the variance ratios of `fitted`.

    `structure` and `sample` describe the wanted model, which has the same parameters. Only the
    common scale of its variances is estimated, and only if the model leaves that free.
    """
    scaling = Scaling.of(structure, sample.y, sample.design)
    model = FittedModel.at(structure, scaling, fitted.estimate, sample)
    if not structure.is_scalable:
        return model
    tally = model.state.tally  # the filter's sums over the sample
    freedom = tally[COUNT] - structure.n_diffuse
    scale = max(tally[SQUARES], 0.0) / freedom
    return replace(model, estimate=model.estimate._replace(scale=scale))
