import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import minimize
from scipy.stats import norm

from sktime_uc import ARCHUCForecaster, UCForecaster
from tests import oracle as o
from tests.forecasting.branching.oracle import with_variances


def garch_shocks(rows, seed, variance=1.0, arch=0.15, garch=0.8):
    h, shocks = variance, np.random.default_rng(seed).normal(size=rows)
    for t in range(rows):
        shocks[t] *= np.sqrt(h)
        h = variance * (1 - arch - garch) + arch * shocks[t] ** 2 + garch * h
    return pd.Series(shocks)


def plain_garch(y, constant, arch, garch):
    """Return the variances, one beyond the sample, from the usual start at the mean square."""
    h = [constant + (arch + garch) * np.mean(y**2)]
    for value in y:
        h.append(constant + arch * value**2 + garch * h[-1])
    return np.array(h)


def test_without_components_it_is_the_usual_garch():
    y = garch_shocks(600, 0)
    f = ARCHUCForecaster(None).fit(y)

    def loss(x):
        return -norm.logpdf(y, 0, np.sqrt(plain_garch(y.to_numpy(), *x)[:-1])).sum()

    best = minimize(loss, [0.05, 0.1, 0.8], method="L-BFGS-B", bounds=[(1e-4, 1)] * 3, tol=1e-12)
    variance, arch, garch = f.params_
    assert [variance * (1 - arch - garch), arch, garch] == approx(best.x, abs=1e-3)
    assert f.loglik_ == approx(-best.fun, abs=1e-4)
    h = plain_garch(y.to_numpy(), variance * (1 - arch - garch), arch, garch)
    assert_allclose(f.variances()["irregular"], h[:-1], 1e-6)
    ahead = variance + (arch + garch) ** np.arange(20) * (h[-1] - variance)
    assert_allclose(f.predict_var(20).iloc[:, 0], ahead, 1e-6)
    assert_allclose(f.predict_variances(20)["irregular"], ahead, 1e-6)
    constant = ARCHUCForecaster("constant").fit(y + 7)
    assert_allclose(constant.params_, f.params_, 0.05)
    assert constant.predict(1).item() == approx(7, abs=0.1)


def test_unobserved_shocks_enter_by_their_expected_squares():
    """The dense model gives the moments of each shock, given the data up to its date."""
    y = (garch_shocks(30, 1) + garch_shocks(30, 2, 0.5).cumsum()).mask(lambda y: y.index == 12)
    rules = {"irregular": (1.0, 0.3, 0.5), "level": (0.5, 0.2, 0.6)}
    parts = "variance", "arch", "garch"
    values = {f"{c}.{part}": x for c in rules for part, x in zip(parts, rules[c], strict=True)}
    f = ARCHUCForecaster("level", arch=list(rules), restrictions=values).fit(y)
    h, (variance, arch, garch) = f.variances().to_numpy(), np.array(list(rules.values())).T
    for t in range(1, 29):
        dense = with_variances([o.trend(1.0)], h[: t + 1, 0], h[: t + 1, 1])
        last, before = np.eye(t + 1)[[t, t - 1]]
        mean, error = dense.marginals(y[: t + 1], np.array([last, last - before]))
        squares = np.array([(y[t] - mean[0]) ** 2, mean[1] ** 2]) + error
        squares[0] = h[t, 0] if np.isnan(y[t]) else squares[0]
        assert_allclose(h[t + 1], variance * (1 - arch - garch) + arch * squares + garch * h[t])
    dense = with_variances([o.trend(1.0)], *h.T)
    assert f.loglik_ == approx(dense.loglik(y), abs=1e-8)
    assert_allclose(f.decompose().mean["level"], dense.marginals(y, dense.views["level"])[0])


def test_intervals_follow_the_volatility():
    y = garch_shocks(1500, 3, arch=0.25, garch=0.7) + 0.1 * garch_shocks(1500, 4, arch=0).cumsum()
    f, past = ARCHUCForecaster("level").fit(y), np.arange(-1400, 1)
    assert f.params_[["irregular.arch", "irregular.garch"]].tolist() == approx(
        [0.25, 0.7], abs=0.08
    )
    wild = (h := f.variances()["irregular"][99:]) > h.quantile(0.8)

    def coverage(forecaster):
        low, high = forecaster.predict_interval(past).to_numpy().T
        return y[99:].between(low, high)[wild].mean()

    assert (
        coverage(UCForecaster("level").fit(y)) < 0.86 < coverage(f) < 0.94
    )  # 0.9, give or take 2 errors


def test_what_the_data_cannot_determine_is_said():
    with pytest.warns(UserWarning, match="cannot determine irregular.garch"):
        ARCHUCForecaster("constant").fit(np.tile([0.2, -3.0, -0.3, 2.5], 40))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"arch": "slope"}, "Unknown arch"),
        ({"arch": "level", "trend": "smooth"}, "trend='level'"),
        ({"irregular": False}, "irregular=True"),
        ({"restrictions": {"irregular.arch": 0.6, "irregular.garch": 0.6}}, "no valid likelihood"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        ARCHUCForecaster(**{"trend": "level"} | arguments).fit(garch_shocks(60, 0))
