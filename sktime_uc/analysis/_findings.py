"""The last section of a summary, which puts its residual tests into a few plain sentences.

`_report.py` calls `findings` with the sections of a fit. For each of four tests that fails,
the text says what that means for the forecasts, and what to try.
"""

from collections.abc import Mapping

import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.analysis._summary import Section

# A test fails at a p-value below this. It is stricter than usual, as several tests are read
# together. Chosen by judgement.
_SIGNIFICANCE = 0.01
# What a failure of each test means. Each completes a sentence that begins "The one-step errors".
_MEANINGS = {
    "ljung_box": "are correlated over time, so the model leaves a pattern unused",
    "doornik_hansen": "are not normal, so the tails of the intervals are in doubt",
    "heteroskedasticity": "change in size over the sample, so the intervals may be too {width}",
    "cusum": "keep one sign for long, so the forecasts are biased",
}
# What to try when each test fails, unless the fit has advice of its own.
DEFAULT_ADVICE = {
    "ljung_box": "Try arma=(1, 0), cycle=True, or another period in sp.",
    "doornik_hansen": "Try interventions='auto', or heavy tails in NonGaussianUCForecaster.",
    "heteroskedasticity": "Try another boxcox, a shorter sample, or ARCHUCForecaster.",
    "cusum": "Try a trend with a slope, or look for a break in auxiliary_residuals().",
}


def findings(sections: Mapping[str, Section], advice: Mapping[str, str]) -> str:
    """Return a line for each failed test, with the `advice` for it; empty if there are no tests.

    A fit of one series has the section "Residual tests". A joint fit has "Residual tests:
    p-values", with a column for each series.
    """
    is_joint = "Residual tests" not in sections
    table = sections.get("Residual tests: p-values" if is_joint else "Residual tests")
    if not isinstance(table, pd.DataFrame):
        return ""
    p_values = table if is_joint else table[["p_value"]]
    p_values = p_values.reindex(list(_MEANINGS)).astype(float)
    if p_values.isna().all(axis=None):
        return "The one-step errors are too few, or too small, to check the model."

    sentences = []
    for test, row in p_values.iterrows():
        failed_columns = row.index[row < _SIGNIFICANCE]
        if not len(failed_columns):
            continue
        if is_joint:
            subject = f"The one-step errors of {enumerate_some(failed_columns)}"
            width = "wide or too narrow"
        else:
            subject = "The one-step errors"
            # Only the meaning of heteroskedasticity has a width. Above 1, the errors have grown.
            width = "narrow" if table.loc[test, "statistic"] > 1 else "wide"
        sentences.append(f"{subject} {_MEANINGS[test].format(width=width)}. {advice[test]}")
    if not sentences:
        return "The one-step errors pass the checks of correlation, normality, spread and bias."
    return "\n".join(sentences)
