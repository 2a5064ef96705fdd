"""The steady model: how it differs from the one that the user has stated.

level      a random walk of bounded variance, with the chosen breaks and perhaps a drift
seasonals  fixed by default; they start from an estimated variance and not a diffuse one,
           which shrinks them to zero where there is no evidence
counts     negative binomial, since without a dispersion a lone large order could only be a
           change of level

The *slots* are the components that the arguments state, and the *spec* is what the data add to
those. They make a *structure*: the model without parameter values or data. Its states come in
*blocks* that move together, such as the pair of one harmonic.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from sktime_uc._arguments import as_list
from sktime_uc.components import Trend
from sktime_uc.components.base._builder import ModelBuilder, Submatrix, kind_of
from sktime_uc.components.base._parameter import Search
from sktime_uc.engine._system import GIVEN
from sktime_uc.forecasting.non_gaussian._model import lay_out_signal
from sktime_uc.forecasting.non_gaussian._settings import NonGaussianSettings
from sktime_uc.forecasting.non_gaussian.distributions._counts import NegativeBinomial, Poisson
from sktime_uc.forecasting.non_gaussian.steady._choice import TrendChoice
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure, declare
from sktime_uc.timeline._grid import Grid

# The numbers below are chosen by judgement.
# The least variance that the level gains over the usual forecast horizon, `TrendChoice.horizon`.
_LEAST_HORIZON_VARIANCE = 0.02
# The most variance that it gains over that horizon.
MOST_HORIZON_VARIANCE = 0.6
# The bounds of the dispersion of counts, unless the user has stated some.
_DISPERSION_LIMITS = (1e-4, 20.0)
# How the optimiser treats the initial variance of a seasonal.
_INITIAL_VARIANCE_SEARCH = Search(trials=(0.03,), resolution=1.0, rate=1.0)


def settings_for(
    stated: NonGaussianSettings, choice: TrendChoice, grid: Grid
) -> NonGaussianSettings:
    """Return the settings of the chosen model, which are the stated ones unless it is steady."""
    if choice.trend is None:
        return stated
    level_variance = (
        _LEAST_HORIZON_VARIANCE / choice.horizon,
        MOST_HORIZON_VARIANCE / choice.horizon,
    )
    interventions = [*as_list(stated.slots.interventions), *choice.level_breaks(grid)]
    trend = Trend(choice.trend, level_variance)
    slots = replace(stated.slots, trend=trend, interventions=interventions)

    has_default_seasonal = slots.seasonal == Slots.seasonal
    if has_default_seasonal and (slots.sp is not None or grid.periods()):
        slots = replace(slots, seasonal="fixed")

    settings = replace(stated, slots=slots)
    if _needs_bounded_dispersion(stated):
        return replace(settings, family=NegativeBinomial, limits={"dispersion": _DISPERSION_LIMITS})
    return settings


@lru_cache(maxsize=64)
def steady_structures(slots: Slots, spec: DataSpec) -> tuple[Structure, Structure]:
    """Return the structures of the steady model's signal, without and with Gaussian noise."""
    signal = _declare_with_shrunk_seasonals(slots, spec)
    with_noise = _declare_with_shrunk_seasonals(replace(slots, irregular=True), spec)
    return lay_out_signal(signal), Structure(with_noise)


def _needs_bounded_dispersion(stated: NonGaussianSettings) -> bool:
    """Tell whether counts lack a dispersion, or have one that the user has left unbounded."""
    if stated.family is Poisson:
        return not stated.slots.irregular  # an irregular does the work of a dispersion
    return stated.family is NegativeBinomial and stated.limits["dispersion"] == (0.0, np.inf)


def _declare_with_shrunk_seasonals(slots: Slots, spec: DataSpec) -> ModelBuilder:
    """Declare a model in which the states of each seasonal start from one estimated variance."""
    builder = declare(slots.resolve(spec), spec)
    # A seasonal can have several blocks, which share its name.
    names = [block.name for block in builder.blocks if kind_of(block.name) == "seasonal"]
    variances = {
        name: builder.variance(
            f"{name}.initial_variance", setting=None, search=_INITIAL_VARIANCE_SEARCH
        )
        for name in dict.fromkeys(names)
    }
    for position, block in enumerate(builder.blocks):
        if block.name not in variances or block.is_coefficient:
            continue
        n_states = len(block.start)
        # GIVEN states are not diffuse, but start from their covariance in `builder.initial`.
        builder.blocks[position] = replace(block, start=[GIVEN] * n_states)
        identity = np.eye(n_states).tolist()
        covariance = [[variances[block.name] * entry for entry in row] for row in identity]
        builder.initial.append(Submatrix(rows=(position,), columns=(position,), matrix=covariance))
    return builder
