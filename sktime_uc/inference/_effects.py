"""The evidence for further fixed effects in a fitted model, without estimating it again.

At the fitted variances an effect `x` has the score `x'M y` and the information `x'M x`,
where `M` is the inverse covariance of the data, less what the diffuse states explain.
One pass of the smoother multiplies by `M` (de Jong and Penzer 1998).
"""

from dataclasses import replace

import numpy as np

from sktime_uc.engine._system import COUNT, SQUARES, Floats
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._simulation import smooth
from sktime_uc.model._structure import Structure

# An effect that keeps less of its information than this is in the model already.
NOTHING_NEW = 1e-7


class Effects:
    """Generalised least squares on one series, to which effects are added one by one."""

    def __init__(self, model: FittedModel, tolerance: float = NOTHING_NEW) -> None:
        y, design, _ = model.sample
        self._system, self._missing = model.system(0, design), np.isnan(y[:, 0])
        self._basis = self._weighted = np.zeros((0, len(y)))
        standard = model.scaling.standardise(y)
        out = smooth(self._system, standard)[2]
        # Of a pulse at each row; like `squares`, before the common scale.
        self.score, self.information = out.u[:, 0], out.D[:, 0]
        self.squares = float(np.nansum(standard[:, 0] * self.score))
        self.freedom = int((~self._missing).sum()) - len(model.structure.diffuse_blocks)
        self._floor = tolerance * self.information.max()

    def weigh(self, x: Floats) -> Floats:
        """Return `M x` for the model as it was fitted."""
        return smooth(self._system, np.where(self._missing, np.nan, x)[:, None])[2].u[:, 0]

    def pulses(self) -> Floats:
        """Return what a pulse at each row would take from `squares`."""
        return self.score**2 / np.where(self.information > self._floor, self.information, np.inf)

    def gain(self, x: Floats) -> float:
        """Return what an effect would take from `squares`."""
        information = x @ self.weigh(x) - np.sum((self._weighted @ x) ** 2)
        return float((x @ self.score) ** 2 / information) if information > self._floor else 0.0

    def add(self, x: Floats, weighed: Floats) -> None:
        """Take in an effect, given with its `weigh(x)`, unless it adds nothing."""
        shared, least = self._weighted @ x, self._floor * (x**2 @ ~self._missing)
        x, weighed = x - shared @ self._basis, weighed - shared @ self._weighted
        if (information := x @ weighed) <= least:
            return
        x, weighed = x / np.sqrt(information), weighed / np.sqrt(information)
        self._basis = np.vstack([self._basis, x])
        self._weighted = np.vstack([self._weighted, weighed])
        size = float(x @ self.score)
        self.score, self.information = self.score - size * weighed, self.information - weighed**2
        self.squares, self.freedom = self.squares - size * size, self.freedom - 1


def at_ratios_of(fitted: FittedModel, structure: Structure, sample: Sample) -> FittedModel:
    """Return a model with other fixed effects, in which only the common scale is estimated."""
    scaling = Scaling.of(structure, sample.y, sample.design)
    model = FittedModel.at(structure, scaling, fitted.estimate, sample)
    if not structure.scalable:
        return model
    tally = model.state.tally
    scale = max(tally[SQUARES], 0.0) / (tally[COUNT] - len(structure.diffuse_blocks))
    return replace(model, estimate=model.estimate._replace(scale=scale))
