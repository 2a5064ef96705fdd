"""The predictive distribution of a model whose disturbances change."""

from dataclasses import replace

from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.forecasting.base.predictions._prediction import Gaussian


class BranchMixture(NormalMixture):
    """A mixture over the branches of the filter, which share one Box-Cox power."""

    power: float | None

    def normal(self) -> Gaussian:
        """Return the normal distributions with the mixture's moments on the model's scale."""
        mean, variance = replace(self, power=None).moments()
        return Gaussian(mean, variance, self.power, self.use_mean)
