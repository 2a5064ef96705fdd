"""When nothing changes, each family must be the linear model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from sktime_uc import ARCHUCForecaster, NonGaussianUCForecaster, SwitchingUCForecaster, UCForecaster
from sktime_uc.components import Cycle, Irregular, LaggedY, Seasonal, Trend
from tests.models import GAPS, N, X, Y

H = 0.7
SLOTS = {
    "trend": Trend("local_linear", 0.3, 0.02),
    "seasonal": Seasonal(4, variance=0.05),
    "cycle": Cycle(11.5, 0.8, 0.2),
}
STAYING = {"staying[1]": 0.9, "staying[2]": 0.7}
STILL = {
    "markov": lambda slots: SwitchingUCForecaster(
        **slots,
        switching="irregular.variance",
        restrictions=STAYING | {"irregular.variance[1]": H, "irregular.variance[2]": H},
    ),
    "arch": lambda slots: ARCHUCForecaster(
        **slots, restrictions={"irregular.variance": H, "irregular.arch": 0, "irregular.garch": 0}
    ),
    "mixture": lambda slots: NonGaussianUCForecaster(
        "mixture",
        **slots,
        dispersion=H,
        restrictions={"irregular.large_variance": H, "irregular.probability": 0.1},
    ),
}


@pytest.mark.parametrize("family", STILL)
def test_gaps_regressors_and_components(family):
    y = Y.mask(Y.index.isin(GAPS))
    f = STILL[family](SLOTS).fit(y, X[:N])
    linear = UCForecaster(**SLOTS, irregular=Irregular(H)).fit(y, X[:N])
    assert f.loglik_ == approx(linear.loglik_, abs=1e-8)
    assert_allclose(f.predict_interval(6, X[N:]), linear.predict_interval(6, X[N:]), 1e-7)
    assert_allclose(f.coef_, linear.coef_, 1e-6)
    pairs = [(f.predict_components(6, X[N:]), linear.predict_components(6, X[N:]))]
    pairs += [(f.decompose(kind), linear.decompose(kind)) for kind in ("smoothed", "filtered")]
    for ours, theirs in pairs:
        assert_allclose(ours.mean, theirs.mean, 1e-6, 1e-7)
        assert_allclose(ours.std, theirs.std, 1e-6, 1e-7)


@pytest.mark.parametrize("family", STILL)
def test_slow_harmonics_which_an_exact_diffuse_step_cannot_take(family):
    t = np.arange(800)
    y = pd.Series(5 * np.sin(t / 58) + np.random.default_rng(0).normal(size=len(t)))
    slots = {
        "trend": Trend("level", 0.01),
        "seasonal": Seasonal(365.25, harmonics=4, variance=1e-5),
    }
    f, linear = STILL[family](slots).fit(y), UCForecaster(**slots, irregular=Irregular(H)).fit(y)
    assert "rows determine the seasonal" in " ".join(str(f.summary()).split())
    assert f.loglik_ == approx(linear.loglik_, abs=1e-3)
    assert_allclose(f.predict_interval(30), linear.predict_interval(30), atol=1e-4)


@pytest.mark.parametrize("forecaster", [SwitchingUCForecaster, ARCHUCForecaster])
@pytest.mark.parametrize(
    ("arguments", "y", "message"),
    [
        ({}, Y[:4], "too short"),
        ({"regression": LaggedY(1)}, Y, "LaggedY needs a linear model"),
        ({"restrictions": {"stay": 0.5}}, Y, "restricted parameter"),
        ({"restrictions": [0.5]}, Y, "must be a dict"),
    ],
)
def test_refusals(forecaster, arguments, y, message):
    with pytest.raises(ValueError, match=message):
        forecaster("level", **arguments).fit(y)


@pytest.mark.parametrize(
    "f",
    [
        SwitchingUCForecaster("drift"),
        SwitchingUCForecaster("drift", switching="slope"),
        ARCHUCForecaster("drift"),
        NonGaussianUCForecaster("mixture", "drift", level_shocks="student_t"),
    ],
)
@pytest.mark.parametrize("slope", [0, 2])
def test_an_exact_fit_is_said_and_ends_with_the_first_error(f, slope):
    with pytest.warns(UserWarning, match="no error"):
        f = f.clone().fit(pd.Series(3.0 + slope * np.arange(30)))
    assert_allclose(f.predict_interval(1), [[3 + slope * 30] * 2], 1e-8)
    assert "Parameters" in f.summary().sections
    f.set_config(warnings="off").update(Y[30:], update_params=False)
    assert_allclose(
        f.predict_var(1), f.clone().fit(f._fits()[0].history.values).predict_var(1), 1e-2
    )


@pytest.mark.parametrize("noise", [0, 1e-12, 1e-9, 1e-6, 1e-3])
def test_restrictions_may_rule_out_a_linear_fit_that_is_nearly_exact(noise):
    y = pd.Series(np.arange(30) + noise * np.random.default_rng(0).normal(size=30))
    drifts = STAYING | {"slope[1]": 0.25, "slope[2]": 0.25}
    f = SwitchingUCForecaster("drift", irregular=False, switching="slope", restrictions=drifts)
    with pytest.warns(UserWarning, match="do not tell the regimes apart") as caught:
        f.fit(y)
    assert len(caught) == 1
    assert f.params_["level.variance"] == approx(((y.diff() - 0.25) ** 2).mean(), 1e-3)
