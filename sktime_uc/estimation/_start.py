"""From start values for the reported parameters to those for the inputs of the search."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from sktime_uc._arguments import check_option, enumerate_some, is_number
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.model._structure import Structure


def check_start(start: Any) -> dict[str, float]:
    """Return a user's start values, such as another fit's `params_`, as a dict."""
    if start is None:
        return {}
    items = dict(start.items()) if hasattr(start, "items") else None
    if items is None or not all(
        is_number(value) and np.isfinite(value) for value in items.values()
    ):
        raise ValueError(
            "start_params must give a finite number for some names of params_, such as "
            f"{{'level.variance': 0.1}}, not {start!r}."
        )
    return items


def inputs_for(structure: Structure, start: Mapping[str, float]) -> dict[str, float]:
    """Return the inputs that give the parameters in `start`, in the data's units.

    The search moves partial autocorrelations, and the variances of stationary
    components instead of their disturbances', so the tape is solved backwards.
    """
    names, parameters = structure.report_names, structure.parameters
    for name in start:
        check_option("start parameter", name, names)
    rows = [names.index(name) for name in start]
    nodes, wanted = structure.report_nodes[rows], np.array(list(start.values()), float)
    plain = structure.report_units.degree[rows] == 0
    low, high = np.array([(p.low, p.high) for p in parameters]).reshape(-1, 2).T
    values = np.array([p.search.trials[0] for p in parameters]).clip(low, high)
    # A correlated variance is searched as its root.
    position = {p.name.replace(".deviation", ".variance"): k for k, p in enumerate(parameters)}

    def reported() -> Floats:
        return run_tape(structure.system_map.tape, values)[nodes]

    def misfit(trial: Floats) -> Floats:
        values[hidden] = trial
        return (reported() - wanted)[plain]

    shown = {row: position[name] for row, name in enumerate(start) if name in position}
    for row, k in shown.items():
        values[k] = np.clip(wanted[row], low[k], high[k])
    hidden = [k for name, k in position.items() if name not in names and low[k] < high[k]]
    if hidden and len(shown) < len(start):
        limits = low[hidden], high[hidden]
        misfit(least_squares(misfit, values[hidden], bounds=limits, gtol=1e-14).x)
    else:
        hidden = []
    for row, k in shown.items():
        if not plain[row] and values[k]:  # a variance is proportional to its input, or its square
            ratio = (wanted[row] / reported()[row]) ** (structure.parameter_units.degree[k] / 2)
            values[k] = np.clip(values[k] * ratio, low[k], high[k])

    missed = np.abs(reported() - wanted) > 1e-5 * np.maximum(np.abs(wanted), plain)
    if missed.any():
        raise ValueError(
            f"The model cannot start at the given {enumerate_some(np.array(list(start))[missed])}. "
            "A start value must respect bounds and fixed values, a variance cannot be "
            "negative, and ARMA coefficients must be stationary and invertible."
        )
    return {parameters[k].name: float(values[k]) for k in [*shown.values(), *hidden]}
