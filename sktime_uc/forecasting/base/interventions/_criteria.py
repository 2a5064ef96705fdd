"""When an outlier or a break counts as significant, in both searches.

An *event* is an outlier, a level break or a slope break at one date. It needs an absolute
t-value of at least the *threshold*. Unless the user states that, it is a Bonferroni bound: the
point of Student's t at which the chance of a false alarm is shared among all dates and kinds.

The *margin* of an event is its absolute t-value over the threshold, so it passes from 1 upward.
"""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

from scipy.special import stdtrit

from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._likelihood_fit import LikelihoodFit
from sktime_uc.inference._auxiliary import (
    TREND_STATE,
    freedom_of,
    lively_freedom,
    seen_rows,
    trend_states,
)
from sktime_uc.model._fitted import FittedModel

Fit = TypeVar("Fit", bound=LikelihoodFit)
AnyEvent = TypeVar("AnyEvent")

# These constants are chosen by judgement.
# The chance of a false alarm in a clean series. Runs of outliers, and variances that are
# estimated again, raise it to about 5%.
_FALSE_ALARM_CHANCE = 0.04
# An event inflates the variances that judge it, so it is tried from this share of the threshold.
TRIAL_SHARE = 0.7
# The observations that states, parameters and interventions must leave over.
FEWEST_SPARE_ROWS = 2
# A relative handicap that decides between events which fit equally well.
_TIE_BREAK = 1e-7


def possible_kinds(model: FittedModel, settings: AutoInterventions, column: int = 0) -> list[str]:
    """Return the wanted kinds of event that one series' trend allows, with outliers first.

    A kind that the user has named and that the trend does not allow is an error.
    """
    # A level break needs the trend's first state, and a slope break an undamped second.
    n_trend_states = len(trend_states(model, column))
    possible = [
        kind for kind in INTERVENTIONS if kind == "outlier" or TREND_STATE[kind] < n_trend_states
    ]
    wanted = settings._kinds_to_search()
    impossible = set(wanted) - set(possible)
    if settings.kinds is not None and impossible:
        raise ValueError(
            f"The search for {min(impossible)!r} needs a trend that has such a state, "
            "not damped. Use trend='local_linear', or leave that kind out."
        )
    return [kind for kind in possible if kind in wanted]


def threshold_for_sample(settings: AutoInterventions, n_observed: int, freedom: int) -> float:
    """Return the stated threshold, or the default for these observations and degrees of freedom."""
    if settings.threshold is not None:
        return float(settings.threshold)
    chance_per_kind = _FALSE_ALARM_CHANCE / len(set(settings._kinds_to_search()))
    chance_per_tail = chance_per_kind / 2 / n_observed
    # The event itself takes one degree of freedom.
    return -float(stdtrit(max(freedom - 1, 1), chance_per_tail))


def threshold_of(model: FittedModel, settings: AutoInterventions) -> float:
    """Return the absolute t-value that an event needs in a linear model of one series.

    Stretches of one value, as before a launch, add degrees of freedom but no squared errors. If
    the common scale of the variances is estimated, they shrink it, and so inflate every t-value by
    sqrt(freedom / varying_freedom), where `varying_freedom` leaves them out. The threshold is
    raised by as much.
    """
    freedom = max(freedom_of(model), 1)
    varying_freedom = freedom
    if model.structure.is_scalable:
        varying_freedom = max(lively_freedom(model), 1)
    threshold = threshold_for_sample(settings, len(seen_rows(model)), varying_freedom)
    return threshold * math.sqrt(freedom / varying_freedom)


def tie_break(place: int) -> float:
    """Return a factor, 1 at place 0 and barely less at later places, that settles exact ties.

    `place` ranks an event's kind in the order of preference. At the end of the sample a break
    fits exactly as well as an outlier. Without this factor on their statistics, rounding would
    choose between them.
    """
    return 1 - _TIE_BREAK * place


def likelihood_ratio(fit: SeriesFit, wider: SeriesFit, std_error: float) -> float:
    """Return the likelihood-ratio statistic of the one event that `wider` adds to `fit`.

    `std_error` belongs to the event's coefficient. The statistic is to be compared with the
    square of the threshold. It is the safer test of a break, which can take over the variance
    of the trend and then has far too large a t-value.
    """
    if not std_error:
        return math.inf
    # The diffuse likelihood integrates over the coefficient, where the test must maximise over it.
    # In logs, the integral exceeds the maximum by log(std_error).
    return 2 * (wider.loglik - math.log(std_error) - fit.loglik)


def drop_weak_events(
    fit: Fit,
    margins_of: Callable[[Fit], Mapping[AnyEvent, float]],
    without: Callable[[Fit, AnyEvent], Fit],
) -> Fit:
    """Drop the found event with the least margin, again and again, until all pass.

    `margins_of(fit)` gives the margin of each found event, and `without(fit, event)` a new fit
    that lacks one. If all events pass from the start, the result is `fit` itself.
    """
    while fit.found:
        margins = margins_of(fit)
        weakest = min(margins, key=margins.__getitem__)
        if margins[weakest] < 1:
            fit = without(fit, weakest)
        else:
            break
    return fit
