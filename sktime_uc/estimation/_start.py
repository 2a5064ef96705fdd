"""From a user's `start_params` to start values for the search.

A user names the reported parameters, those of `params_`. The search moves other quantities, its
inputs: partial autocorrelations for ARMA coefficients, and the variance of a stationary component
for that of its disturbance. The model's tape (`engine/_tape.py`) is the recorded arithmetic that
computes the reported parameters from the inputs. Each is one of its nodes, or results. This module
solves for the inputs:

1. an input with the name of a given parameter takes its value;
2. the hidden inputs, which have no reported namesake, are fitted by least squares to the given
   parameters that have no unit;
3. each input with a unit is rescaled so that its reported variance is the given one.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from sktime_uc._arguments import check_option, enumerate_some, is_number
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.model._structure import Structure

# A start value is met if it is missed by no more than this share of its size. The size of a
# parameter with no unit counts as at least one. Chosen by judgement.
_TOLERANCE = 1e-5


def check_start(start: Any) -> dict[str, float]:
    """Return a user's start values, such as another fit's `params_`, as a dict."""
    if start is None:
        return {}
    if hasattr(start, "items"):
        values = dict(start.items())
        if all(is_number(value) and np.isfinite(value) for value in values.values()):
            return values
    raise ValueError(
        "start_params must give a finite number for some names of params_, such as "
        f"{{'level.variance': 0.1}}, not {start!r}."
    )


def inputs_for(structure: Structure, start: Mapping[str, float]) -> dict[str, float]:
    """Return the inputs, by name, that give the reported parameters in `start`.

    Both are in the data's units. Raise a `ValueError` if no inputs within their bounds do.
    """
    report_names = structure.report_names
    parameters = structure.parameters
    for name in start:
        check_option("start parameter", name, report_names)

    # These have an entry for each given parameter.
    reports = [report_names.index(name) for name in start]
    nodes = structure.report_nodes[reports]
    wanted = np.array(list(start.values()), float)
    # The degree is the power of the series' unit: 2 for a variance, 1 for a standard deviation.
    is_unitless = structure.report_units.degree[reports] == 0

    # These have an entry for each input.
    low = np.array([p.low for p in parameters])
    high = np.array([p.high for p in parameters])
    inputs = np.array([p.search.trials[0] for p in parameters]).clip(low, high)  # the usual guesses
    # The input for the variance of a correlated disturbance is its standard deviation.
    position = {p.name.replace(".deviation", ".variance"): k for k, p in enumerate(parameters)}

    def reported() -> Floats:
        return run_tape(structure.system_map.tape, inputs)[nodes]

    # Step 1. `namesakes` maps the place of a given parameter to the position of its input.
    namesakes = {i: position[name] for i, name in enumerate(start) if name in position}
    for i, k in namesakes.items():
        inputs[k] = np.clip(wanted[i], low[k], high[k])

    # Step 2, if some given parameter has no input of its name.
    hidden = []
    if len(namesakes) < len(start):
        hidden = [
            k for name, k in position.items() if name not in report_names and low[k] < high[k]
        ]

    def misfit(trial: Floats) -> Floats:
        inputs[hidden] = trial
        return (reported() - wanted)[is_unitless]

    if hidden:
        bounds = (low[hidden], high[hidden])
        inputs[hidden] = least_squares(misfit, inputs[hidden], bounds=bounds, gtol=1e-14).x

    # Step 3. A variance is proportional to its input, or to the square of its input.
    for i, k in namesakes.items():
        if not is_unitless[i] and inputs[k]:
            ratio = (wanted[i] / reported()[i]) ** (structure.parameter_units.degree[k] / 2)
            inputs[k] = np.clip(inputs[k] * ratio, low[k], high[k])

    size = np.maximum(np.abs(wanted), np.where(is_unitless, 1.0, 0.0))
    is_missed = np.abs(reported() - wanted) > _TOLERANCE * size
    if is_missed.any():
        missed_names = np.array(list(start))[is_missed]
        raise ValueError(
            f"The model cannot start at the given {enumerate_some(missed_names)}. "
            "A start value must respect bounds and fixed values, a variance cannot be "
            "negative, and ARMA coefficients must be stationary and invertible."
        )
    return {parameters[k].name: float(inputs[k]) for k in [*namesakes.values(), *hidden]}
