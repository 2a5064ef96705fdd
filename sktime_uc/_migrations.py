"""Bringing the saved form of an earlier release up to the present format.

All knowledge of earlier formats is in this file. There is one function from each format to
the next, and `Versioned.__setstate__` runs those that a file needs. They work on plain data
and spell out every default, so that later changes to the live classes cannot alter them.

A forecaster's record holds a record for each series. Which family made that one shows in
its keys:

    "ensemble"  automatic, Gaussian       "groups"   periodic
    "counts"    automatic, counts         "linear"   interaction
    "guide"     switching, ARCH, heavy    "failure"  a series that was skipped
    "model" with a "distribution"         non-Gaussian

Up to format 4, those records are under "_fleet". A fit's *spec*, saved as "circumstances" until
then, is what the data added to the model, such as its periods and holidays; `DataSpec` in
`model/_data_spec.py` explains each key. An *ensemble* is the weighted draws of an automatic fit,
its *members*, and its *pilot* is the one draw under which outliers and breaks are searched for.

Two early models cannot be expressed by today's without changing their forecasts. Their
records get the key "retired", and `forecasting/_retired.py` opens them.
"""

import importlib
import math
from collections.abc import Callable, Iterator
from typing import Any

Record = dict[str, Any]

_PANDAS_FORMATS = ("pd.DataFrame", "pd.Series", "pd-multiindex", "pd_multiindex_hier")
_FRAME_FORMATS = {
    "Series": "pd.DataFrame",
    "Panel": "pd-multiindex",
    "Hierarchical": "pd_multiindex_hier",
}


def migrate(record: Record, saved_format: int) -> None:
    """Change an estimator's record, in place, from its saved format to the present one."""
    for step in _STEPS[saved_format - 1 :]:
        step(record)


def retired_restorer(name: str) -> Callable[..., Any]:
    """Return the function that opens a fit of the retired model `name`."""
    # By name, since that module builds on the families, which lie above this one.
    return importlib.import_module("sktime_uc.forecasting._retired").RESTORERS[name]


def _from_format_1(record: Record) -> None:
    """Add the keys that format 2 brought, with values that keep the old behaviour.

    Among them are the local clock, seasons that are never observed, and constant columns of X.
    """
    if "forecaster_" in record:
        # A transformer's default forecaster had no special treatment, such as a floor.
        record.setdefault("_by_default", False)
    if "_fleet" in record:
        _keep_output_format(record)
    for fit in _fit_records(record):
        if "groups" in fit:
            fit.setdefault("correlated", False)  # the days ignored their forecaster's correlation
        elif "linear" in fit:
            fit["model"] = {"refined": False, "outgrown": False, "least_start": 0} | fit["model"]
        elif "distribution" in fit.get("model", ()):
            fit.setdefault("choice", {"trend": None, "horizon": 1, "breaks": ()})
            fit["model"].setdefault("evenly", True)
        added = {"short_steps": False, "harmonics": (), "clock": None, "closed": (), "idle": ()}
        with_spec = fit.get("linear", fit)  # an interaction fit keeps its spec in its linear fit
        with_spec["circumstances"] = added | with_spec["circumstances"]


def _from_format_2(record: Record) -> None:
    """Say that an automatic fit has random-walk seasonals, no shocks and no widening."""
    for fit in _fit_records(record):
        if "ensemble" not in fit:
            continue
        fit.update(stationary=False, folded=False)
        ensemble = fit["ensemble"]
        # The filters' states were saved too; they follow from the data.
        del ensemble["states"], ensemble["evidence"]
        ensemble.update(shocks=((), ()), passing=0.0, pilot=None)
        ensemble["members"]["scales"] = None
        kept = {name: ensemble["prior"][name] for name in ("discount", "temper", "widening")}
        ensemble["prior"] = kept | {"inexperience": 0.0, "growth": 1.0}


def _from_format_3(record: Record) -> None:
    """Say that no regressor of an automatic fit was screened out."""
    for fit in _fit_records(record):
        if "ensemble" in fit:
            fit.setdefault("minor", ())


def _from_format_4(record: Record) -> None:
    """Give the keys and the tuples their present names, and mark the retired models."""
    if "_fleet" not in record:
        return
    for fit in _fit_records(record):
        with_spec = fit.get("linear", fit)
        with_spec["spec"] = _named_spec(with_spec.pop("circumstances"))
        if "ensemble" in fit:
            _rename_ensemble(fit)
        elif "linear" in fit and not fit["model"].pop("refined"):
            fit["retired"] = "unadjusted_interaction"
        elif "guide" in fit:
            _rename(fit, guide="linear_start", own="rule_parameters", ending="convergence")
        for group in fit.get("groups", ()):
            _rename(group, recipes="day_specs", margins="estimates")

    panel = record.pop("_fleet")
    series = [
        {"instance": instance, "columns": columns, "grid": grid, "history": history, "fit": fit}
        for (instance, columns), grid, history, fit in panel["series"]
    ]
    record["_panel"] = {"method": {}, "layout": panel["layout"], "series": series}
    record["_origin"] = record.pop("_cutoff")


_STEPS = (_from_format_1, _from_format_2, _from_format_3, _from_format_4)


def _fit_records(record: Record) -> Iterator[Record]:
    """Yield the record of each fitted series of a forecaster, in formats 1 to 4."""
    if "_fleet" in record:
        for _key, _grid, _history, fit in record["_fleet"]["series"]:
            if "failure" not in fit:
                yield fit


def _keep_output_format(record: Record) -> None:
    """Take over the conversion of forecasts to the format of y, which sktime used to do."""
    if "_format" in record:
        return
    metadata = record["_y_metadata"]
    if metadata["mtype"] in _PANDAS_FORMATS:
        record["_format"] = None
    else:
        record["_format"] = metadata["mtype"]
        record["_y_metadata"] = metadata | {"mtype": _FRAME_FORMATS[metadata["scitype"]]}


def _named_spec(spec: Record) -> Record:
    """Return a `DataSpec` record whose calendar terms have named fields."""
    calendar = [[_named_term(term) for term in terms] for terms in spec["calendar"]]
    return spec | {"calendar": calendar}


def _named_term(term: tuple[Any, ...]) -> Record:
    """Name the items of a calendar term, whose kind shows in its length."""
    if len(term) <= 2:  # Easter, or trading days and weekdays
        return dict(zip(("label", "weekday_weights"), term, strict=False))
    names = ("label", "holiday", "day", "outruns_calendar", "shape")
    # Holidays of three items were fitted in format 1, where a day in lieu kept its own name.
    return dict(zip(names, term, strict=False)) | {"merges_days_in_lieu": len(term) > 3}


def _rename_ensemble(fit: Record) -> None:
    """Bring the record of an automatic Gaussian fit from format 4 to format 5."""
    ensemble = fit["ensemble"]
    members = ensemble["members"]
    if not fit.pop("stationary"):
        fit["retired"] = "random_walk_seasonals"
        members["scales"] = [math.nan] * len(members["powers"])  # that model does not use them
    _rename(members, offset="offsets", fitted="fitted_log_weights", scales="fitted_scales")
    _rename(ensemble, prior="weighting")
    _rename(ensemble["weighting"], inexperience="small_sample_inflation")
    del ensemble["passing"]  # it follows from the pilot
    if ensemble["pilot"] is not None:
        _rename(
            ensemble["pilot"], start="first_searched", fitted="fitted_shocks", rows="fitted_rows"
        )


def _rename(record: Record, **new_names: str) -> None:
    for old, new in new_names.items():
        record[new] = record.pop(old)
