import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import expit

from sktime_uc import SwitchingUCForecaster, UCForecaster
from sktime_uc.components import Cycle, Irregular, Trend
from tests import oracle as o
from tests.forecasting.branching.oracle import cycle_filter

SLOTS = {"trend": Trend("level", 0.01), "irregular": Irregular(0.05)}


def steep_cycle(rows=500, periods=(10, 30)):
    random, state, values = np.random.default_rng(1), np.zeros(2), []
    for _ in range(rows):
        period = periods[int(state[1] > 0)]
        state = 0.97 * o.wave(2 * np.pi / period) @ state + 0.25 * random.normal(size=2)
        values.append(state[0])
    return pd.Series(
        values + 0.2 * random.normal(size=rows) + 0.1 * random.normal(size=rows).cumsum()
    )


Y = steep_cycle()


def fixed(wave, speed=4.0):
    names = [f"cycle.{part}" for part in ("period", "damping", "variance")]
    values = {f"{name}[{j + 1}]": wave[k][j] for k, name in enumerate(names) for j in (0, 1)}
    values["transition.speed"] = speed
    return SwitchingUCForecaster(
        **SLOTS, cycle=True, switching=names, transition="smooth", restrictions=values
    )


def test_the_likelihood_is_that_of_a_plain_filter():
    wave = np.array([[10, 30], [0.8, 0.95], [0.1, 0.05]])
    f = fixed(wave).fit(Y[:80])
    wave[0] = 2 * np.pi / wave[0]
    _, damping, variance = wave.mean(axis=1)

    def wave_of(second):
        share = expit(4.0 * second / np.sqrt(variance / (1 - damping**2)))
        return wave @ [1 - share, share]

    assert f.loglik_ == approx(cycle_filter(Y[:80].to_numpy(), 0.05, 0.01, wave_of), abs=1e-8)


def test_equal_regimes_are_the_linear_model():
    f = fixed([[18, 18], [0.9, 0.9], [0.1, 0.1]]).fit(Y[:80])
    linear = UCForecaster(**SLOTS, cycle=Cycle(18, 0.9, 0.1)).fit(Y[:80])
    assert f.loglik_ == approx(linear.loglik_, abs=1e-8)
    assert_allclose(f.decompose().mean, linear.decompose().mean, atol=1e-8)
    assert_allclose(f.predict(12), linear.predict(12), atol=1e-8)
    assert_allclose(f.predict_var(12), linear.predict_var(12), 0.1)  # from simulated paths


def test_it_finds_that_contractions_are_steeper():
    f = SwitchingUCForecaster("level", cycle=True, transition="smooth").fit(Y)
    assert f.params_["cycle.period[1]"] == approx(10, rel=0.25)
    assert f.params_["cycle.period[2]"] == approx(30, rel=0.4)
    assert f.loglik_ > UCForecaster("level", cycle=True).fit(Y).loglik_ + 10
    falling = f.decompose().mean["cycle"].diff() < 0
    assert f.regime_probabilities()[1].groupby(falling).mean().diff().iloc[1] > 0.3
    assert f.predict(8).equals(f.predict(8))
    with pytest.raises(AttributeError, match="no Markov chain"):
        _ = f.durations_
