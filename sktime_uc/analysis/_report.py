"""The sections of a summary that describe a stated model and its estimates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sktime_uc.analysis._summary import Section
from sktime_uc.components._blueprint import Component
from sktime_uc.model._fitted import FittedModel
from sktime_uc.timeline._history import History


def sample_section(history: History, power: float | None) -> dict[str, object]:
    """Describe the data."""
    first, last = history.grid.labels(np.array([history.first, history.last])).astype(str)
    missing = int(np.isnan(history.values).sum())
    lines: dict[str, object] = {}
    if history.names != (None,):
        lines["Series"] = ", ".join(map(str, history.names))
    lines["Sample"] = f"{first} to {last}"
    lines["Observations"] = f"{history.values.size - missing} ({missing} missing)"
    if power is not None:
        lines["Transform"] = "logarithm" if power == 0 else f"Box-Cox, power {power:.3g}"
    return lines


def model_sections(
    history: History,
    components: Sequence[tuple[Component, str]],
    power: float | None,
    model: FittedModel,
) -> dict[str, Section]:
    """Describe the data, the components and the parameters."""
    periods = [f"{part.period:g}" for part, _ in components if part._slot == "seasonal"]
    lines = sample_section(history, power) | {
        "Components": " + ".join(repr(part) for part, _ in components),
        "Seasonal periods": ", ".join(periods) or "none",
        "Log-likelihood": f"{model.loglik:.4f}",
    }
    return {"Model": lines, "Parameters": pd.Series(model.params, dtype=float).to_frame("value")}
