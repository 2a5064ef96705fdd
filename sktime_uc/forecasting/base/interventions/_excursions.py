"""The two ways to describe an *excursion*: a shift of the level that is later undone.

It can be a run of outliers, one at each of its observations, or a pair of level breaks. The
search in a linear model wants a run for a short excursion and breaks for a long one. Since it
adds events one at a time, it may begin with the wrong description. The functions here give
the other. A *position* counts observations, so it skips the rows at which y is missing.
"""

from collections.abc import Iterator

import numpy as np

from sktime_uc.forecasting.base._likelihood_fit import LinearModelFit
from sktime_uc.forecasting.base.interventions._events import IndexedEvent, SearchedSeries, events_of


def long_runs_as_breaks(series: SearchedSeries, fit: LinearModelFit) -> set[IndexedEvent]:
    """Return a fit's events, with level breaks in the place of each run that has grown too long.

    A run whose effects differ in sign is no shift, and stays.
    """
    events = set(events_of(fit))
    if not series.seeks_outliers_and_breaks:
        return events
    for run in series.estimated_runs(fit):
        has_one_sign = run.effects.min() * run.effects.max() > 0
        if len(run.events) > series.longest_run and has_one_sign:
            events -= set(run.events)
            start = run.events[0].position
            stop = run.events[-1].position + 1
            for edge in (start, stop):
                if 0 < edge < series.n_observed:  # the ends of the sample need no break
                    events.add(IndexedEvent("level_break", edge))
    return events


def break_as_runs(
    series: SearchedSeries, fit: LinearModelFit, position: int
) -> Iterator[set[IndexedEvent]]:
    """Yield a fit's events anew for each short excursion beside its level break at `position`.

    Each time, a run of outliers replaces the other level breaks in and around the excursion.
    """
    events = set(events_of(fit))
    for excursion in _short_excursions(series, fit, position):
        outliers = {IndexedEvent("outlier", at) for at in excursion}
        breaks = {IndexedEvent("level_break", at) for at in [*excursion, excursion.stop]}
        # The break itself stays, in case the level does not return all the way. But there is no
        # earlier level to return to if the excursion starts the sample.
        if excursion.start > 0:
            breaks.discard(IndexedEvent("level_break", position))
        yield (events - breaks) | outliers


def _short_excursions(
    series: SearchedSeries, fit: LinearModelFit, position: int
) -> Iterator[range]:
    """Yield the positions of each short excursion that a level break may end or begin.

    At its other edge, the smoothed level must have moved by over half of the break's jump,
    in the opposite direction. The start of the sample also counts as such an edge.
    """
    components = fit.components("smoothed")
    level = components.mean[series.rows, components.names.index((0, "level"))]  # of series 0
    jump = level[position] - level[position - 1]

    # The nearest observations on each side, as far as a run can reach. Outliers do not count.
    outliers = [event.position for event in events_of(fit) if event.kind == "outlier"]
    ordinary = np.setdiff1d(np.arange(series.n_observed), outliers)
    reach = series.longest_run + 1
    before = ordinary[ordinary < position][-reach:]
    after = ordinary[ordinary >= position][:reach]

    if len(before) < reach:  # a run can reach back to the start of the sample
        yield range(position)

    # A move times the jump is positive if it opposes the jump, and jump^2 if it undoes it all.
    half_undone = jump**2 / 2
    undone_before = (level[before] - level[position - 1]) * jump
    if undone_before.max() > half_undone:
        yield range(int(before[undone_before.argmax()]) + 1, position)
    undone_after = (level[position] - level[after]) * jump
    if undone_after.max() > half_undone:
        yield range(position, int(after[undone_after.argmax()]))
