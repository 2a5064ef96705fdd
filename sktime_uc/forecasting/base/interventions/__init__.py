"""The two searches for outliers and breaks behind `interventions="auto"`.

Both let the largest auxiliary residual propose an event, add it to the model as an intervention,
and at the end drop the events that have lost their significance. `AutoUCForecaster` has a
search of its own, in `auto/shocks/`.

    _criteria     what both share: the thresholds, the test of a break, the dropping of events
    _trials       the search in any fit that has a likelihood, with one estimation for each event
    _search       the search in one linear model of one series, which also finds runs of outliers

The last of these draws on three more files:

    _events       its events, their runs, and the evidence for those that are in the model
    _candidates   the events that might enter next
    _excursions   the choice between a run of outliers and a pair of level breaks
"""
