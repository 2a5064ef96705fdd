"""What holds for every forecaster; a new family adds a line to the cases.

`python -m tests.forecasting.test_suite` prints the table that `docs/tools.md` must hold.
"""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pytest import approx
from sktime.base import load
from sktime.forecasting.base import BaseForecaster

import sktime_uc as uc
from sktime_uc import AutoUCForecaster
from sktime_uc.forecasting.base._likelihood_fit import LikelihoodFit
from tests.test_compatibility import CASES
from tests.test_sktime import ESTIMATORS

FORECASTERS = {type(f).__name__: (f, y) for f, y in CASES if isinstance(f, BaseForecaster)}
EXACT = {"UCForecaster", "MultivariateUCForecaster"}
ALL = set(FORECASTERS)
# Beyond one step, these have the right mean and variance but an approximate shape.
TWO_MOMENTS = {"SwitchingUCForecaster", "ARCHUCForecaster"}
TOOLS_PAGE = Path(__file__).parents[2] / "docs" / "tools.md"


class Tool(NamedTuple):
    use: Callable  # takes a fitted forecaster, and the label of one of its series
    returns: type
    owners: set[str]  # the other forecasters must say what to use
    numbers: Callable = lambda result: result  # a part of the result that must be finite


def lines_of(figure):
    return figure.axes[0].lines[0].get_ydata()[-3:]


def first_table(summary):
    tables = [part for part in summary.sections.values() if isinstance(part, pd.DataFrame)]
    return tables[0].select_dtypes("number").iloc[:, 0]


TOOLS = {
    "summary": Tool(lambda f, s: f.summary(), uc.Summary, ALL, first_table),
    "estimation_report": Tool(
        lambda f, s: f.estimation_report(),
        uc.EstimationReport,
        ALL,
        lambda r: r.parameters.iloc[:, 0],
    ),
    "diagnostics": Tool(
        lambda f, s: f.diagnostics(s), uc.Diagnostics, ALL, lambda r: r.residuals.iloc[-9:]
    ),
    'diagnostics(residuals="gls")': Tool(
        lambda f, s: f.diagnostics(s, residuals="gls"),
        uc.Diagnostics,
        EXACT,
        lambda r: r.residuals.iloc[-9:],
    ),
    "predictive_tests": Tool(
        lambda f, s: f.predictive_tests(last=4, series=s),
        uc.PredictiveTests,
        ALL,
        lambda r: r.predictions,
    ),
    "auxiliary_residuals": Tool(
        lambda f, s: f.auxiliary_residuals(s),
        uc.AuxiliaryResiduals,
        ALL,
        lambda r: r.residuals.iloc[30:35, 0],
    ),
    "plot_forecast": Tool(lambda f, s: f.plot_forecast(4, series=s), Figure, ALL, lines_of),
    "plot_events": Tool(lambda f, s: f.plot_events(s), Figure, ALL, lines_of),
    "simulate": Tool(lambda f, s: f.simulate(3, draws=5), pd.DataFrame, ALL),
    "predict_total": Tool(lambda f, s: f.predict_total(3, series=s), pd.Series, ALL),
    "predict_covariance": Tool(lambda f, s: f.predict_covariance(3), pd.DataFrame, ALL),
    "simulate_series": Tool(lambda f, s: f.simulate_series(), pd.DataFrame, EXACT),
    "simulate_components": Tool(lambda f, s: f.simulate_components(2), pd.DataFrame, EXACT),
    "final_state": Tool(
        lambda f, s: f.final_state(s), uc.FinalState, EXACT, lambda r: r.components.iloc[:, 0]
    ),
    "observation_weights": Tool(
        lambda f, s: f.observation_weights(series=s),
        uc.ObservationWeights,
        EXACT,
        lambda r: r.weights,
    ),
    "beveridge_nelson": Tool(
        lambda f, s: f.beveridge_nelson(), uc.Decomposition, EXACT, lambda r: r.mean.iloc[-9:]
    ),
    "to_arima": Tool(lambda f, s: f.to_arima(), uc.ARIMAForm, {"UCForecaster"}, lambda r: r.ma),
}


def tools_table():
    """Return the manual's table of the tools that each forecaster has."""
    names = [name.removesuffix("Forecaster").removesuffix("UC") or "UC" for name in FORECASTERS]
    rows = [["Tool", *names], ["---"] * (1 + len(names))]
    for name, tool in TOOLS.items():
        rows.append(
            [f"`{name}`", *("yes" if each in tool.owners else "no" for each in FORECASTERS)]
        )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


@pytest.fixture(scope="module", params=FORECASTERS)
def case(request):
    """A forecaster fitted to all rows but four, and all the rows."""
    forecaster, y = FORECASTERS[request.param]
    return forecaster.clone().fit(y[:-4]), y


def copy_of(forecaster):
    return pickle.loads(pickle.dumps(forecaster))


def test_every_forecaster_is_among_the_cases():
    assert set(FORECASTERS) == {e.__name__ for e in ESTIMATORS if issubclass(e, BaseForecaster)}


def test_updates_by_row_equal_one_update(case):
    f, y = case
    whole, by_row = copy_of(f).update(y[-4:], update_params=False), copy_of(f)
    for end in range(len(y) - 3, len(y) + 1):
        by_row.update(y[:end], update_params=False)
    assert_frame_equal(by_row.predict_interval(3), whole.predict_interval(3), rtol=1e-8)
    assert whole.cutoff[0] == y.index[-1]


def test_a_mixed_horizon_is_its_two_parts(case):
    f, _ = case
    parts = [f.predict_interval(fh) for fh in ([-70, -5, 0], [2, 5])]
    mixed = f.predict_interval([-70, -5, 0, 2, 5])
    assert_allclose(mixed, pd.concat(parts), rtol=1e-4)
    assert mixed.isna().all(axis=1).tolist() == [True, False, False, False, False]
    assert_allclose(f.predict_components([2, 5]).mean, f.predict_components(5).mean.iloc[[1, 4]])


@pytest.mark.parametrize("kind", ["smoothed", "filtered", "predicted"])
def test_every_kind_of_components(case, kind):
    f, y = case
    components = f.decompose(kind).mean
    assert components.index.equals(y.index[:-4])
    assert np.isfinite(components[-9:]).all(axis=None)


def test_saving(case, tmp_path):
    f, _ = case
    f.save(tmp_path / "model").close()
    for loaded in (copy_of(f), pickle.loads(cloudpickle.dumps(f)), load(str(tmp_path / "model"))):
        assert_frame_equal(loaded.predict_interval(3), f.predict_interval(3), check_exact=True)
        assert str(loaded.summary()) == str(f.summary())


def test_a_panel_gives_the_separate_fits(case):
    f, y = case
    panel = f.clone().fit(pd.concat({"a": pd.DataFrame(y[:-4]), "b": pd.DataFrame(y[3:])}))
    for name, alone in {"a": f, "b": f.clone().fit(y[3:])}.items():
        assert_allclose(panel.predict_interval(3).loc[name], alone.predict_interval(3), rtol=1e-8)
        assert_allclose(panel.params_.loc[name][alone.params_.index], alone.params_, rtol=1e-8)


def test_a_gap_is_the_same_as_absent_rows(case):
    f, y = case
    blank = y.copy()
    blank.iloc[[17, 30, 31]] = np.nan
    holed, shorter = f.clone().fit(blank), f.clone().fit(blank.dropna())
    assert_allclose(holed.predict_interval(3), shorter.predict_interval(3), rtol=1e-12)
    assert holed.decompose().mean.notna().all(axis=None)


@pytest.mark.parametrize("tool", TOOLS)
def test_a_tool_answers_or_says_what_to_use(case, tool):
    f, y = case
    use, returns, owners, numbers = TOOLS[tool]
    series = y.columns[0] if y.ndim == 2 else None
    before = f.predict_interval(3)
    if type(f).__name__ in owners:
        result = use(f, series)
        assert isinstance(result, returns)
        assert repr(result)
        values = np.asarray(numbers(result), float)
        assert values.size
        assert np.isfinite(values).all()
    else:
        with pytest.raises(ValueError, match=r"has no .*\. (Fit|Use) "):
            use(f, series)
    assert_frame_equal(f.predict_interval(3), before, check_exact=True)


def test_the_manual_has_the_table_of_tools():
    assert tools_table() in TOOLS_PAGE.read_text()


def test_paths_have_the_forecasts_distribution_and_give_totals(case):
    f, y = case
    series = y.columns[0] if y.ndim == 2 else None
    paths = f.simulate(5, draws=20_000, random_state=0)
    paths = paths[series] if series else paths
    bounds = f.predict_quantiles(5, alpha=[0.1, 0.5, 0.9])
    steps = 5
    if type(f).__name__ in TWO_MOMENTS:
        steps = 1
        assert_allclose(paths.var(axis=1), f.predict_var(5).iloc[:, 0], rtol=0.1)
        assert_allclose(paths.mean(axis=1), f.predict(5), atol=0.03 * paths.std(axis=1).max())
    for level, bound in bounds[bounds.columns[0][0]].items():
        assert (paths.lt(bound, axis=0).mean(axis=1)[:steps] < level + 0.02).all()
        assert (paths.le(bound, axis=0).mean(axis=1)[:steps] > level - 0.02).all()
    total, sums = f.predict_total(5, series=series), paths.sum()
    assert (sums < total["lower"]).mean() < 0.06 < 0.94 < (sums <= total["upper"]).mean()
    if f._fits()[0].stated_power is None:
        assert f.predict_covariance(5).to_numpy()[:5, :5].sum() == approx(sums.var(), rel=0.1)


def test_impact_finds_a_shift_and_no_other(case):
    f, y = case
    series, shift = y.columns[0] if y.ndim == 2 else None, 100.0
    expected = f.predict(4).round()
    plain, shifted = (f.impact(expected + x, series=series) for x in (0, shift))
    assert plain.table.loc["average", "lower"] < 0 < plain.table.loc["average", "upper"]
    assert shifted.table.loc["cumulative", "p_value"] < 0.01
    moved = (shifted.table - plain.table)[["actual", "effect", "lower", "upper"]]
    assert_allclose(moved, [[shift] * 4, [4 * shift] * 4])
    assert len(shifted.plot().axes) == 3
    assert "beyond what the model allows" in " ".join(repr(shifted).split())


def test_the_likelihood_behind_impact_is_that_of_the_fit(case):
    (fit,) = case[0]._fits()
    if isinstance(case[0], AutoUCForecaster):  # its draws are the uncertainty
        assert not isinstance(fit, LikelihoodFit)
        return
    loglik, space, values = fit.surface()
    moved = (0.9 * values).clip(space.lower, space.upper)
    assert fit.at(values).loglik == approx(fit.loglik, abs=1e-5)
    assert fit.at(moved).loglik - fit.loglik == approx(loglik(moved) - loglik(values), abs=1e-4)


def test_the_summary_ends_in_words(case):
    summary = case[0].summary()
    assert list(summary.sections)[-1] == "Findings"
    assert "Trend(" not in str(summary)


@pytest.mark.parametrize("name", ["InteractionUCForecaster", "NonGaussianUCForecaster"])
def test_approximate_auxiliary_residuals_find_an_outlier_and_say_what_they_are(name):
    forecaster, y = FORECASTERS[name]
    f = forecaster.clone().fit(y).update(y[33:34] + 60, update_params=False)
    result = f.auxiliary_residuals()
    assert result.large().index[0] == ("irregular", y.index[33])
    assert "linear approximation" in repr(result)


if __name__ == "__main__":
    print(tools_table(), end="")
