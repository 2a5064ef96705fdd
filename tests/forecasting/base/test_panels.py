"""A panel gives the numbers of separate fits, wherever they run."""

import os
import pickle
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_uc import (
    AutoUCForecaster,
    FitWarning,
    MultivariateUCForecaster,
    NonGaussianUCForecaster,
    UCForecaster,
)
from sktime_uc.estimation import _search
from sktime_uc.forecasting.base import _parallel
from sktime_uc.forecasting.linear._fit import LinearMethod


def make_panel(count=5, dated=False):
    """Series of unequal spans, each with a regressor that runs three steps further."""
    random, frames = np.random.default_rng(0), {}
    for k in range(count):
        index = pd.period_range(f"200{k % 3}-0{1 + k % 4}", periods=43 + 7 * (k % 5), freq="M")
        x, e, u = random.normal(size=(3, len(index)))
        y = 20 + x + np.sin(index.month.to_numpy()) + 0.3 * e.cumsum() + u
        frames[f"s{k}"] = pd.DataFrame({"y": y, "x": x}, index.to_timestamp() if dated else index)
    whole = pd.concat(frames, names=["shop", "time"])
    return whole[["y"]].groupby(level=0).head(-3), whole[["x"]]


@pytest.mark.parametrize("dated", [False, True])
def test_equals_separate_fits(dated):
    y, X = make_panel(dated=dated)
    f = UCForecaster().fit(y.sample(frac=1, random_state=0), X.loc[y.index])
    for shop in f.params_.index:
        alone = UCForecaster().fit(y.loc[shop], X.loc[shop])
        assert f.params_.loc[shop].tolist() == alone.params_.tolist()
        assert f.loglik_[shop] == alone.loglik_
        assert_frame_equal(f.coef_.loc[shop], alone.coef_)
        assert f.summary(shop).sections["Model"] == alone.summary().sections["Model"]
        for ask in (
            lambda g: g.predict([-1, 1, 3], X if g is f else None),
            lambda g: g.predict_interval(3, X if g is f else None),
            lambda g: g.predict_components(2, X if g is f else None).std,
            lambda g: g.decompose().mean,
            lambda g: g.predict_residuals(),
        ):
            assert_frame_equal(ask(f).loc[shop], ask(alone), check_freq=False)
    assert f.cutoff[0] == y.index.get_level_values(-1).max()


def test_hierarchy_with_two_columns():
    y, X = make_panel(2)
    wide = y.join(X)
    f = UCForecaster("level").fit(pd.concat({"north": wide, "south": 2 * wide}, names=["region"]))
    alone = UCForecaster("level").fit(2 * wide.loc["s1", "x"])
    assert f.params_.loc["south", "s1", "x"].tolist() == alone.params_.tolist()
    assert_allclose(f.predict(2).loc["south", "s1"]["x"], alone.predict(2))
    assert_allclose(f.decompose().mean.xs(("south", "s1"))["x"], alone.decompose().mean)
    assert len(f.decompose().plot(series=("south", "s1", "x")).axes) == 3
    assert f.summary().sections["Panel"]["Series"] == 8


def test_series_keep_their_own_frequencies():
    values = np.random.default_rng(0).normal(size=30)
    series = {
        freq: pd.Series(values, pd.date_range("2020", periods=30, freq=freq))
        for freq in ("W-MON", "W-FRI", "MS")
    }
    predicted = UCForecaster("level").fit(pd.concat(series).to_frame()).predict(2)
    for freq, y in series.items():
        assert predicted.loc[freq][0].equals(UCForecaster("level").fit(y).predict(2))


@pytest.mark.parametrize("update_params", [False, True])
def test_update_of_some_series(update_params):
    y, _ = make_panel()
    f = UCForecaster().fit(y.groupby(level=0).head(-2))
    before = f.predict(2)
    f.update(y.loc[["s1"]].tail(2), update_params=update_params)
    alone = (
        UCForecaster().fit(y.loc["s1"][:-2]).update(y.loc["s1"][-2:], update_params=update_params)
    )
    assert_frame_equal(f.predict(2).loc["s1"], alone.predict(2))
    assert_frame_equal(f.predict(2).drop("s1"), before.drop("s1"))
    with pytest.raises(ValueError, match="'new', which fit did not see"):
        f.update(y.rename({"s1": "new"}))


def test_failures():
    y, _ = make_panel()
    broken = y.drop(y.loc[["s1"]].index[3:])
    broken.loc["s3"] = np.inf
    with pytest.raises(ValueError, match=r"Series 's1'.*too short"):
        UCForecaster().fit(broken)
    with pytest.warns(FitWarning, match="2 series could not be fitted.*'s1', 's3'"):
        f = UCForecaster(on_error="skip").fit(broken)
    f = pickle.loads(pickle.dumps(f))
    assert "infinite" in f.failures_["s3"]
    for result in (f.predict(2), f.params_, f.decompose().mean):
        assert result.loc[["s1", "s3"]].isna().all(axis=None)
    complete = UCForecaster().fit(y)
    assert_frame_equal(f.predict(2).drop(["s1", "s3"]), complete.predict(2).drop(["s1", "s3"]))
    assert f.update(y.loc[["s1", "s3"]]).failures_.empty
    assert_frame_equal(f.predict(2), complete.predict(2))

    with pytest.warns(FitWarning, match="not updated: 's0'"):
        f.update(y.loc[["s0"]] * np.inf)
    assert_frame_equal(f.predict(2), complete.predict(2))


def test_threads_and_progress(capsys):
    y, X = make_panel(40)
    threaded = UCForecaster(n_jobs=3, verbose=True).fit(y, X)
    assert "40/40" in capsys.readouterr().err
    assert threaded.predict_interval(3).equals(UCForecaster().fit(y, X).predict_interval(3))


def on(backend, **params):
    return UCForecaster().set_config(
        **{"backend:parallel": backend, "backend:parallel:params": params}
    )


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_joblib(backend):
    y, X = make_panel(20)
    assert on(backend, n_jobs=2).fit(y, X).predict(3).equals(UCForecaster().fit(y, X).predict(3))


class DieOnce(WorkerPlugin):
    """Ends the first worker to finish two chunks, whose results are lost with it."""

    def __init__(self, marker):
        self.marker, self.finished = marker, 0

    def transition(self, key, start, finish, **details):
        self.finished += start == "executing" and finish == "memory"
        if self.finished == 2:
            try:
                self.marker.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


def test_dask_cluster_survives_the_death_of_a_worker(tmp_path):
    y, X = make_panel(48)
    expected = UCForecaster().fit(y, X).predict_interval(3)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        assert on("dask").fit(y, X).predict_interval(3).equals(expected)
        client.register_plugin(DieOnce(tmp_path / "died"))
        assert on("dask").fit(y, X).predict_interval(3).equals(expected)
    assert (tmp_path / "died").exists()


@pytest.mark.parametrize(
    "arguments", [{}, {"trend": "damped", "boxcox": 0}, {"seasonal": "dummy", "arma": (1, 0)}]
)
def test_fitting_together_equals_fitting_alone(arguments, monkeypatch):
    y, _ = make_panel(40)
    y.iloc[[0, 60, 61, 150]] = np.nan  # a leading gap, and inner ones
    y.loc["s5"], y.loc["s6"] = 7.0, np.inf
    y = y.drop(y.loc[["s7"]].index[20:]).drop(y.loc[["s8"]].index[2:])
    alone, fit = [], LinearMethod.fit
    monkeypatch.setattr(LinearMethod, "fit", lambda *a: alone.append(a) or fit(*a))
    with pytest.warns(FitWarning, match="'s6', 's8'"):
        together = UCForecaster(**arguments, on_error="skip").fit(y)
    assert len(alone) < 6
    monkeypatch.setattr(_parallel, "_FEWEST_TOGETHER", np.inf)
    with pytest.warns(FitWarning, match="'s6', 's8'"):
        apart = UCForecaster(**arguments, on_error="skip").fit(y)
    assert together.params_.equals(apart.params_)
    assert together.loglik_.equals(apart.loglik_)
    assert together.predict_interval(3).equals(apart.predict_interval(3))


def as_dask(frame, partitions):
    flat = frame.rename_axis([f"__index__{name}" for name in frame.index.names]).reset_index()
    return dd.from_pandas(flat, npartitions=partitions, sort=False)


def from_dask(frame):
    flat = frame.compute()
    labels = [name for name in flat.columns if name.startswith("__index__")]
    return flat.set_index(labels).rename_axis([name[9:] for name in labels])


@pytest.mark.parametrize("by_time", [False, True])
def test_a_dask_frame_is_fitted_and_forecast_where_it_lies(by_time):
    y, X = make_panel(21)
    local = UCForecaster().fit(y, X)
    rows = y.sort_index(level=-1, sort_remaining=False) if by_time else y
    f = UCForecaster().fit(as_dask(rows, 5), as_dask(X, 3))
    assert_frame_equal(
        from_dask(f.predict(3)).sort_index(), local.predict(3).sort_index(), check_index_type=False
    )
    assert_allclose(f.predict_interval(3).sort_index(), local.predict_interval(3).sort_index())
    assert_allclose(f.params_.sort_index(), local.params_.sort_index())
    changed = from_dask(f.predict(3, as_dask(X + 0.5, 4))).sort_index()
    assert_allclose(changed, local.predict(3, X + 0.5).sort_index())
    assert f.cutoff.equals(local.cutoff)
    assert "fits" not in vars(f._panel)
    assert str(f.summary("s3")) == str(local.summary("s3"))
    assert_allclose(pickle.loads(pickle.dumps(f)).predict(3).loc["s3"], local.predict(3).loc["s3"])


def test_the_client_opens_no_series_of_a_panel_that_it_sends():
    y, X = make_panel(40)
    y.loc["s6"] = y.loc["s30"] = np.inf
    with pytest.raises(ValueError, match=r"Series 's6'.*infinite"):
        on("threading").fit(y, X)
    with pytest.warns(FitWarning, match="2 series could not be fitted") as caught:
        f = on("threading").set_params(on_error="skip").fit(y, X)
    assert sum("could not" in str(w.message) for w in caught) == 1
    assert f.failures_.index.tolist() == ["s6", "s30"]
    with pytest.warns(UserWarning, match="far outside"):
        f.predict(3, X + 100)
    assert f.loglik_.isna().sum() == 2
    assert "fits" not in vars(f._panel)
    assert len(f.update(y.loc[["s1"]], update_params=False).predict(1)) == 40


def test_a_backend_that_answers_out_of_order_keeps_each_fit_with_its_series(monkeypatch):
    def backwards(function, parcels, *_):
        return [function(parcel, None) for parcel in reversed(parcels)]

    monkeypatch.setattr(_parallel, "parallelize", backwards)
    walks = np.random.default_rng(0).normal(size=(20, 30)).cumsum(axis=1)
    data = pd.concat({k: pd.Series(walk) for k, walk in enumerate(walks)}).to_frame()
    model = UCForecaster("level")
    sent = model.clone().set_config(**{"backend:parallel": "threading"}).fit(data)
    assert_allclose(sent.loglik_, model.fit(data).loglik_)


@pytest.mark.parametrize(
    ("model", "heavy"),
    [
        (UCForecaster(), 0),
        (AutoUCForecaster(), np.inf),
        (MultivariateUCForecaster("level"), np.inf),
        (NonGaussianUCForecaster("gamma", "level"), np.inf),
    ],
)
def test_a_single_fit_shows_its_evaluations(airline, capsys, monkeypatch, model, heavy):
    monkeypatch.setattr(_search, "_HEAVY", heavy)
    y = airline.mask(np.arange(144) == 9)
    if isinstance(model, MultivariateUCForecaster):
        y = pd.DataFrame({"a": y, "b": y.to_numpy()[::-1]})
    model.set_params(verbose=True).fit(y)
    assert re.search(r"Fitted: [1-9]\d+ evaluations", capsys.readouterr().err)
