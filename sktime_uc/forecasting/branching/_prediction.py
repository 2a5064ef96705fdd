"""The predictive distribution of a branching model: at each step, a mixture of normals.

The filter keeps several *hypotheses* about the past, and each goes on in a *branch* for each system
that the next step can have. The *members* of a mixture are the branches of all hypotheses, in all
simulated paths.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.forecasting.base.predictions._prediction import Gaussian
from sktime_uc.forecasting.branching._system import BranchingTrace
from sktime_uc.model._scaling import Scaling


class BranchMixture(NormalMixture):
    """A mixture over the branches of the filter, which share one Box-Cox power."""

    power: float | None

    def normal(self) -> Gaussian:
        """Return the normal distributions with the mixture's moments on the Box-Cox scale."""
        mean, variance = replace(self, power=None).moments()
        return Gaussian(mean, variance, self.power, self.use_mean)


class MixtureMembers(NamedTuple):
    """The members of some rows' mixtures, in the data's units after any Box-Cox transform.

    Each field is (rows, members). Where y is unknown, means are NaN and variances infinite.
    """

    weights: Floats
    means: Floats
    variances: Floats

    @classmethod
    def of(cls, trace: BranchingTrace, scaling: Scaling) -> "MixtureMembers":
        """Return the filter's predictions of y, from a trace that has kept every row."""
        n_paths, n_rows = trace.y.shape
        # The paths, hypotheses and branches become one axis.
        by_row = trace.predictions.swapaxes(0, 2).reshape(3, n_rows, -1)
        weights, means, variances = by_row
        is_unknown = ~np.isfinite(variances[:, :1])  # the first member marks a diffuse y
        return cls(
            weights / n_paths,
            np.where(is_unknown, np.nan, scaling.centre + scaling.unit * means),
            np.where(is_unknown, np.inf, scaling.unit**2 * variances),
        )

    @classmethod
    def joined(
        cls, n_rows: int, parts: Sequence[tuple[np.ndarray, "MixtureMembers"]]
    ) -> "MixtureMembers":
        """Put each part into the rows that its mask marks; the other rows are unknown.

        A part with fewer members than another repeats them, and divides their weights.
        """
        n_members = max((part.weights.shape[1] for _, part in parts), default=1)
        weights = np.full((n_rows, n_members), 1 / n_members)
        means = np.full((n_rows, n_members), np.nan)
        variances = np.full((n_rows, n_members), np.inf)
        for is_in_part, part in parts:
            n_copies = n_members // part.weights.shape[1]
            weights[is_in_part] = part.weights.repeat(n_copies, axis=1) / n_copies
            means[is_in_part] = part.means.repeat(n_copies, axis=1)
            variances[is_in_part] = part.variances.repeat(n_copies, axis=1)
        return cls(weights, means, variances)

    def at(self, rows: Ints) -> "MixtureMembers":
        """Return the mixtures of some rows."""
        return MixtureMembers(self.weights[rows], self.means[rows], self.variances[rows])
