"""The residual tests of a summary in a few plain sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.analysis._summary import Section

_LEVEL = 0.01  # stricter than usual, as several tests are read together
_MEANINGS = {
    "ljung_box": "are correlated over time, so the model leaves a pattern unused",
    "doornik_hansen": "are not normal, so the tails of the intervals are in doubt",
    "heteroskedasticity": "change in size over the sample, so the intervals may be too {}",
    "cusum": "keep one sign for long, so the forecasts are biased",
}
CURES = {
    "ljung_box": "Try arma=(1, 0), cycle=True, or another period in sp.",
    "doornik_hansen": "Try interventions='auto', or heavy tails in NonGaussianUCForecaster.",
    "heteroskedasticity": "Try another boxcox, a shorter sample, or ARCHUCForecaster.",
    "cusum": "Try a trend with a slope, or look for a break in auxiliary_residuals().",
}


def findings(sections: Mapping[str, Section], cures: Mapping[str, str]) -> str:
    """Say which checks fail, and what to try."""
    single, joint = sections.get("Residual tests"), sections.get("Residual tests: p-values")
    p_values = joint if single is None else pd.DataFrame(single)[["p_value"]]
    if not isinstance(p_values, pd.DataFrame):
        return ""
    p_values, sentences = p_values.reindex(list(_MEANINGS)).astype(float), []
    if p_values.isna().all(axis=None):
        return "The one-step errors are too few, or too small, to check the model."
    for test, row in p_values.iterrows():
        if len(failed := row.index[row < _LEVEL]):
            whose = "" if single is not None else f" of {enumerate_some(failed)}"
            sentences.append(f"The one-step errors{whose} {_meaning(test, single)}. {cures[test]}")
    passed = "The one-step errors pass the checks of correlation, normality, spread and bias."
    return "\n".join(sentences) or passed


def _meaning(test: str, table: Any) -> str:
    if table is None or test != "heteroskedasticity":
        return _MEANINGS[test].format("wide or too narrow")
    return _MEANINGS[test].format("narrow" if table.loc[test, "statistic"] > 1 else "wide")
