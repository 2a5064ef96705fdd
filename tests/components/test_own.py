"""A user's component is as good as a built-in one, and its mistakes are named."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter
from sktime.base import load
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter

import sktime_uc as uc
from sktime_uc import UCForecaster
from sktime_uc.components import Component, Cycle, Parameter, StateSpace
from tests.models import Memory, Wave

OWN, BUILT_IN = {"components": {"memory": Memory()}}, {"arma": (1, 0)}


def simulate(seed, damping=0.7, n=200):
    e = np.random.default_rng(seed).normal(size=(3, n))
    y = 30 + 0.2 * e[0].cumsum() + lfilter([1], [1, -damping], e[1]) + 0.5 * e[2]
    return pd.Series(y, pd.period_range("1970Q1", periods=n, freq="Q"))


def written(space, parameters=None):
    """Return a forecaster with the component whose `state_space` is this function."""

    class Written(Component):
        def parameters(self):
            return parameters or Memory().parameters()

        def state_space(self, p):
            return space(p)

    return UCForecaster("level", sp=1, components={"mine": Written()})


@pytest.mark.parametrize("damping", [0.5, 0.8, 0.95])
@pytest.mark.parametrize("seed", range(4))
def test_memory_is_an_ar_1(seed, damping):
    y = simulate(seed, damping)
    own, built_in = (UCForecaster("level", sp=1, **x).fit(y) for x in (OWN, BUILT_IN))
    assert own.loglik_ == approx(built_in.loglik_, abs=1e-6)
    assert own.params_.index[-2:].tolist() == ["memory.damping", "memory.variance"]
    assert_allclose(own.decompose().mean["memory"], built_in.decompose().mean["arma"], atol=1e-3)


SEASON = 3.0 * (np.arange(200) % 4 == 0)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (
            lambda **x: uc.MultivariateUCForecaster("level", sp=1, **x),
            pd.DataFrame({"a": simulate(0), "b": simulate(0) + simulate(1)}),
        ),
        (lambda **x: uc.InteractionUCForecaster("level", "fixed", **x), simulate(0) + SEASON),
        (
            lambda **x: uc.NonGaussianUCForecaster("poisson", "level", sp=1, **x),
            np.exp(simulate(0) / 3 - 6).round(),
        ),
        (
            lambda **x: uc.PeriodicUCForecaster(2, UCForecaster("constant", sp=1, **x)),
            simulate(0, 0.9),
        ),
    ],
    ids=["joint", "interaction", "counts", "periodic"],
)
def test_in_other_families(model, y):
    own, built_in = model(**OWN).fit(y), model(**BUILT_IN).fit(y)
    assert own.loglik_ == approx(built_in.loglik_, abs=1e-4)
    assert_allclose(own.predict_interval(3), built_in.predict_interval(3), rtol=1e-3)
    assert "memory.damping" in str(own.summary())


def test_joint_model_with_variances_of_any_name():
    y = pd.DataFrame({"a": simulate(0), "b": simulate(0) + simulate(1)})
    own = uc.MultivariateUCForecaster(None, sp=1, components={"wave": Wave(12, 0.3)}).fit(y)
    built_in = uc.MultivariateUCForecaster("level", sp=1, cycle=Cycle(12, math.exp(-0.3))).fit(y)
    assert own.loglik_ == approx(built_in.loglik_, abs=1e-5)
    assert_allclose(own.covariances_.loc["wave.swing"], built_in.covariances_.loc["cycle"], 1e-2)
    assert own.params_["wave.swing.covariance[a, b]"] == approx(
        own.covariances_.loc["wave.swing"].iloc[0, 1]
    )


@pytest.mark.parametrize("backend", [None, "loky"])
def test_panel_with_a_class_that_no_other_process_can_import(backend):
    model = written(Memory().state_space)
    panel = pd.concat({k: simulate(k) for k in range(20)}).to_frame()
    config = {"backend:parallel": backend, "backend:parallel:params": {"n_jobs": 2}}
    together = model.clone().set_config(**config).fit(panel)
    assert_allclose(together.loglik_[:3], [model.fit(simulate(k)).loglik_ for k in range(3)])


def test_grid_search_reaches_the_arguments_of_a_component():
    base, key = (
        UCForecaster("constant", sp=1, irregular=False, **OWN),
        "components__memory__damping",
    )
    cv = ExpandingWindowSplitter(1, initial_window=170)
    search = ForecastingGridSearchCV(base, cv, {key: [0.0, 0.9]}, backend=None)
    assert search.fit(simulate(0, 0.9)).best_params_ == {key: 0.9}
    assert search.best_forecaster_.params_["memory.damping"] == 0.9
    assert base.get_params()[key] is None
    with pytest.raises(ValueError, match="Unknown component 'other'"):
        base.set_params(components__other__damping=0.5)


def test_saved_files(tmp_path):
    f = UCForecaster("level", sp=1, **OWN).fit(simulate(0))
    f.save(tmp_path / "model").close()
    for loaded in (pickle.loads(pickle.dumps(f)), load(str(tmp_path / "model"))):
        assert loaded.predict_interval(3).equals(f.predict_interval(3))


def test_a_class_that_is_defined_again_is_not_taken_for_the_old_one():
    def model(sign):
        return written(lambda p: Memory().state_space({"damping": sign * p["damping"]}))

    assert model(1).fit(simulate(0)).loglik_ > model(-1).fit(simulate(0)).loglik_ + 1


def test_a_period_is_scanned_and_is_no_cycle_to_the_report():
    y = simulate(0, 0.0) + 3 * np.sin(np.arange(200) * 2 * np.pi / 7)
    f = UCForecaster(None, sp=1, components={"wave": Wave()}).fit(y)
    assert f.params_["wave.period"] == approx(7, abs=0.1)
    assert f.estimation_report().cycles.empty


ONE, TWO = {"variance": [[1.0]]}, {"variance": np.eye(2)}


@pytest.mark.parametrize(
    ("space", "message"),
    [
        (lambda p: StateSpace([[1, 0]], [1], ONE), r"transition has the shape \(1, 2\)"),
        (lambda p: StateSpace([[1, 0], [1]], [1, 0], TWO), "transition has the shape"),
        (lambda p: StateSpace([[1]], [[1]], ONE), "loading has the shape"),
        (lambda p: StateSpace(np.eye(2), [1, 0], ONE), "matrix of 'variance' has the shape"),
        (lambda p: StateSpace([[np.nan]], [1], ONE), "no finite number"),
        (lambda p: StateSpace([[1]], [p["damping"]], ONE), "loading must be fixed"),
        (lambda p: StateSpace([[1]], [1]), "just its variances"),
        (lambda p: StateSpace([[1]], [1], ONE, "steady"), "initial must be"),
        (lambda p: StateSpace([[1]], [1], ONE, "stationary"), "root of size 1"),
        (lambda p: StateSpace([[3 * p["damping"]]], [1], ONE, "stationary"), "root of size 1.5"),
        (
            lambda p: StateSpace([[1, 0], [1, 0.5]], [0, 1], TWO, ["diffuse", "stationary"]),
            "adds diffuse states",
        ),
        (lambda p: StateSpace([[1]], [1], {"variance": [[-1]]}), "positive semi-definite"),
        (lambda p: StateSpace([[1]], [1], {"variance": [[p["variance"]]]}), "only through"),
        (lambda p: [[1.0]], "must return a StateSpace"),
        (lambda p: np.cos(p["damping"]), "no function of numpy"),
        (lambda p: math.cos(p["damping"]), "no function of numpy"),
        (lambda p: p["damping"] > 0, "no comparison"),
        (lambda p: p["damping"] == 0, "no comparison"),
    ],
)
def test_a_mistake_names_the_component(space, message):
    with pytest.raises((TypeError, ValueError), match=f"component 'mine'.*{message}"):
        written(space).fit(simulate(0))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (UCForecaster(components={"level": Memory()}), "'level' is the name of a built-in"),
        (UCForecaster(components={"seasonal_7": Memory()}), "name of a built-in"),
        (UCForecaster(components={"a.b": Memory()}), "text without"),
        (UCForecaster(components={"a": Memory}), "'a' must be an instance"),
        (UCForecaster(components={"a": Cycle()}), "Pass it as cycle="),
        (UCForecaster(components=[Memory()]), "must be a dict"),
        (UCForecaster(arma=Memory()), "Pass your own component as components="),
        (UCForecaster(components={"a": Memory(1.5)}), "a.damping must lie between 0 and 0.999"),
        (written(None, {"x": 0.5}), "'mine'.*dict of Parameter"),
        (written(None, {"x": Parameter(kind="rate")}), "Unknown kind of mine.x"),
        (written(None, {"x": Parameter(bounds=(0, 1), start=2)}), "start of mine.x"),
    ],
)
def test_bad_arguments(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(simulate(0))
