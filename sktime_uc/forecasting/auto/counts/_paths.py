"""Random future paths of the count models.

The forecast is a mixture of negative binomials, with two *members* for each draw of the model's
parameters. Each path follows one member. Its counts are Poisson at gamma rates, so each has
exactly that member's negative binomial distribution.

A Gaussian copula ties the rates of a path together. Its normal scores stand for the errors of
the log rates: a random walk, which is the level's error, plus independent noise for the rest.
"""

import numpy as np
from scipy.special import gammainccinv, ndtr

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto.counts._prediction import CountMixture
from sktime_uc.inference._draws import draw_counts


def draw_paths(
    mixture: CountMixture, level_variances: Floats, n_paths: int, random: np.random.Generator
) -> Floats:
    """Return paths of counts at the mixture's steps, shaped (paths, steps).

    `level_variances` (draws, steps) are those of the predicted levels. The mixture has two
    members for each draw, k and k + draws, and both use row k.
    """
    # All future steps have the same weights. A step in a never observed season has no mean.
    first_open = np.isfinite(mixture.member_means[:, 0]).argmax()
    weights = mixture.weights[first_open]
    members = random.choice(len(weights), n_paths, p=weights)
    means = mixture.member_means.T[members]
    dispersions = np.nan_to_num(mixture.dispersions.T[members], nan=1.0)

    # The level's error at one step is part of its error at all later ones.
    lasting_variances = np.maximum.accumulate(np.nan_to_num(level_variances), axis=1)
    draw_of_path = members % len(level_variances)
    # A lognormal rate with these dispersions would have these variances of its logarithm.
    total_variances = np.log1p(dispersions)
    scores = _normal_scores(lasting_variances[draw_of_path], total_variances, random)

    # The rates are the gamma quantiles at the scores' probabilities.
    rates = means * dispersions * gammainccinv(1 / dispersions, ndtr(-scores))
    return draw_counts(rates, random)


def _normal_scores(lasting: Floats, total: Floats, random: np.random.Generator) -> Floats:
    """Return a random walk plus noise, standardised. All arrays are shaped (paths, steps).

    The walk has the variances `lasting`, and the noise adds what those lack of `total`.
    """
    increments = np.sqrt(np.diff(lasting, prepend=0.0)) * random.normal(size=total.shape)
    noise = np.sqrt(np.maximum(total - lasting, 0.0)) * random.normal(size=total.shape)
    return (increments.cumsum(axis=1) + noise) / np.sqrt(np.maximum(total, lasting))
