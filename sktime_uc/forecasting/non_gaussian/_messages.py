"""What a non-Gaussian fit tells its user: warnings, and the notes and advice of its summary."""

import numpy as np

from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel
from sktime_uc.forecasting.non_gaussian.steady._choice import TrendChoice
from sktime_uc.timeline._grid import Grid

# The warning if the variational approximation, the Gaussian nearest to the posterior of the signal,
# was not found.
UNCERTAIN_SIGNAL = (
    "The signal is too uncertain to be approximated well, so forecasts are rough. "
    "Bound the variances, or simplify the model."
)
# The warning for a useless mean forecast. It takes the dates of those forecasts.
RUNAWAY_MEAN = (
    "At {} the signal is so uncertain that its far tail lifts the mean above all data. "
    "Use point='median' and the quantiles, or a steadier model, such as trend='level'."
)
# What to try if a test of the residuals fails, where the advice for linear models does not apply.
ADVICE_BY_TEST = {
    "doornik_hansen": "Try interventions='auto', or a distribution with a dispersion.",
    "heteroskedasticity": "Try another distribution, or a shorter sample.",
}


def fit_warning(model: NonGaussianModel) -> str | None:
    """Return the gravest thing that went wrong in a fit and what to do about it, if any did."""
    if not model.mode.has_converged:
        return (
            "The most probable signal was not found. Look for extreme values in y, "
            "free a parameter that is fixed, or simplify the model."
        )
    if model.variational_has_failed:
        return UNCERTAIN_SIGNAL
    if model.sampler.draws and model.importance_sample.is_degenerate:
        return (
            f"The importance weights are degenerate: {model.sampler.draws} draws are worth "
            f"{model.importance_sample.effective_size:.1f}, so the likelihood and the components "
            "are unreliable. Use more draws, or draws=0 for the Laplace approximation."
        )
    if not model.estimate.converged:
        return (
            "The search stopped before the maximum of the likelihood. Simplify the "
            "model, or fix or bound a parameter that the data do not determine."
        )
    return None


def summary_note(model: NonGaussianModel, choice: TrendChoice, grid: Grid) -> str:
    """Say how the fit departs from the stated model and the given data; empty if it does not."""
    notes = []
    if choice.breaks:
        notes.append(f"The level jumps at {grid.describe(np.array(choice.breaks))}.")
    if choice.is_steady:
        notes.append(
            "The usual trend would leave the size of the forecasts open, so trend='auto' chose the "
            "steady model: a level of bounded variance, shrunk seasonals, and for counts a "
            "dispersion. State a trend to have plain maximum likelihood."
        )
    if model.is_shrunk:
        notes.append(
            "Events are too few, or a season, a regressor or a long stretch has only zeros (or "
            "only full counts), so an estimate would run off to infinity. The counts were shrunk "
            "by fractions of an event, and all results refer to those."
        )
    return " ".join(notes)


def describe_loglik(model: NonGaussianModel) -> str:
    """Return the log-likelihood as the summary shows it, with the method that gave it."""
    method = "Laplace approximation"
    if model.sampler.draws:
        method = f"{model.sampler.draws} draws, worth {model.importance_sample.effective_size:.0f}"
    return f"{model.loglik:.4f} ({method})"
