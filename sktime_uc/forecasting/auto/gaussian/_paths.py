"""Random future paths of an ensemble, whose *members* are weighted draws of a model's parameters.

Each path follows one member, and has that member's means and variances. The correlations of its
errors over time would need a full Kalman filter for every member. So they are borrowed from one
of a few linear models: the one whose uncertainty grows most alike from the first step to the last.
"""

from collections.abc import Sequence

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.inference._future import ForecastErrors
from sktime_uc.model._fitted import FittedModel


def draw_paths(
    mixture: NormalMixture,
    models: Sequence[FittedModel],
    design: Floats,
    rows_ahead: Ints,
    n_paths: int,
    random: np.random.Generator,
) -> Floats:
    """Return paths of y at the mixture's steps, shaped (paths, steps).

    `models` lend their correlations. `design` has their regressors in the rows after their
    sample, and `rows_ahead` gives the position of each step among those rows.
    """
    members = random.choice(len(mixture.weights), n_paths, p=mixture.weights)
    n_seen = len(models[0].sample.y)
    # Two steps share a row when the clock is put back.
    rows, row_of_step = np.unique(rows_ahead, return_inverse=True)
    stds = np.sqrt([model.forecast(n_seen, design).variance[rows, 0] for model in models])
    model_of_path = _most_similar(mixture, stds)[members]

    standardised = np.empty((n_paths, len(rows_ahead)))
    for k, count in zip(*np.unique(model_of_path, return_counts=True), strict=True):
        distribution = ForecastErrors.of(models[k], n_seen, rows, design, feedback=None)
        errors = distribution.draw(int(count), random)
        standardised[model_of_path == k] = (errors[..., 0] / stds[k])[:, row_of_step]
    return mixture.values_at(members, standardised)


def _most_similar(mixture: NormalMixture, stds: Floats) -> Ints:
    """Return for each member the model whose `stds` (models, rows) grow most like its own."""
    # A step in a never observed season may lack a finite variance, and a certain step has zero.
    first, last = np.nan_to_num(mixture.member_variances[[0, -1]], nan=1.0, posinf=1.0) + 1e-300
    member_growth = np.log(last / first) / 2
    model_growth = np.log(stds[:, -1] / stds[:, 0])
    return np.abs(model_growth[:, None] - member_growth).argmin(axis=0)
