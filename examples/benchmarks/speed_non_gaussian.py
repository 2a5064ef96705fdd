"""The speed of the non-Gaussian models, against the same method on statsmodels' smoother.

    SKTIME_UC_DATA=<folder> python examples/benchmarks/speed.py van_drivers volatility

statsmodels has no such models, so the peer is what a user would write on top of it. The figures
are in docs/speed.md, and docs/non_gaussian.md explains the method.
"""

from collections.abc import Iterator

import numpy as np
from measuring import Row, duration, race, read_data
from scipy import optimize, stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

from sktime_uc import NonGaussianUCForecaster, StochasticVolatilityForecaster

# The most Newton steps that the peer takes towards the mode of the signal; a judgement.
MAX_NEWTON_STEPS = 50
# The change of the signal, a log rate, below which the peer has found the mode; a judgement.
MODE_TOLERANCE = 1e-7


def peer_level_variance(y: np.ndarray, law: np.ndarray) -> float:
    """Return the level variance that maximises Laplace's likelihood of the Poisson model.

    The signal is the logarithm of the Poisson rate. Its mode is found by Newton's method: each
    step smooths a Gaussian model of pseudo-observations, whose log-density has the slope and the
    curvature of the Poisson's at the current signal. With g for that Gaussian model, Laplace's
    log-likelihood is log L_g + log p(y | mode) - log g(pseudo_y | mode). `law` is the regressor.
    """
    signal = np.log(y + 0.5)
    model = UnobservedComponents(
        np.zeros(len(y)),
        "local level",
        seasonal=12,
        exog=law,
        stochastic_seasonal=False,
        mle_regression=False,
        use_exact_diffuse=True,
    )

    def negative_loglik(log_variance: float) -> float:
        """Find the mode, from that of the last call, and return minus Laplace's log-likelihood."""
        nonlocal signal
        model.update(np.array([1.0, np.exp(log_variance)]))
        for _ in range(MAX_NEWTON_STEPS):
            previous_signal = signal
            rate = np.exp(signal)
            pseudo_y = signal + y / rate - 1
            # The model's data are zeros, so its intercept changes the data without a new model.
            model.ssm["obs_intercept"] = -pseudo_y[None]
            model.ssm["obs_cov"] = 1 / rate[None, None]
            smoothed = model.ssm.smooth()
            signal = (model.ssm["design"][0] * smoothed.smoothed_state).sum(axis=0)
            if np.abs(signal - previous_signal).max() < MODE_TOLERANCE:
                break
        log_poisson = stats.poisson.logpmf(y, rate)
        log_gaussian = stats.norm.logpdf(pseudo_y, signal, rate**-0.5)
        return -(smoothed.llf_obs.sum() + (log_poisson - log_gaussian).sum())

    optimum = optimize.minimize_scalar(negative_loglik, bounds=(-12, 0), options={"xatol": 1e-3})
    return float(np.exp(optimum.x))


def van_drivers() -> Iterator[Row]:
    """Time a Poisson model with a level, a fixed seasonal and a regressor."""
    data = read_data("uk_seatbelts").reset_index(drop=True)
    model = NonGaussianUCForecaster("poisson", "level", "fixed", sp=12)
    ours, peer = race(
        lambda: model.fit(data["van_killed"], data[["law"]]),
        lambda: peer_level_variance(
            data["van_killed"].to_numpy(float), data[["law"]].to_numpy(float)
        ),
    )
    estimates_agree = np.isclose(ours.result.params_["level.variance"], peer.result, rtol=0.01)
    verdict = "the same" if estimates_agree else "ANOTHER"
    yield Row(
        work="Poisson model, van drivers",
        ours=duration(ours.seconds),
        peer=f"Laplace on statsmodels {duration(peer.seconds)}",
        result=f"{peer.seconds / ours.seconds:.1f}x, {verdict} estimate",
    )


def volatility() -> Iterator[Row]:
    """Time stochastic volatility without and with importance sampling. There is no peer."""
    y = read_data("pound_dollar_returns").squeeze()
    for method, draws in {"Laplace": 0, "1,000 draws": 1000}.items():
        model = StochasticVolatilityForecaster(draws=draws, random_state=0)
        (ours,) = race(lambda model=model: model.fit(y - y.mean()), seconds=1.0)
        yield Row(
            work=f"Volatility of 945 returns, {method}",
            ours=duration(ours.seconds),
            peer="",
            result=f"log-likelihood {ours.result.loglik_:.2f}",
        )


ROWS = [van_drivers, volatility]
