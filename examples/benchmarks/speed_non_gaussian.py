"""The non-Gaussian models, against the same method on statsmodels' smoother.

statsmodels has no such models, so the peer is what a user would write on top of it.
"""

from collections.abc import Iterator

import numpy as np
from measuring import Row, duration, race, read_data
from scipy import optimize, stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

from sktime_uc import NonGaussianUCForecaster, StochasticVolatilityForecaster


def peer_variance(y: np.ndarray, law: np.ndarray) -> float:
    """Return the level variance that maximises Laplace's likelihood of the Poisson model."""
    signal, zeros = np.log(y + 0.5), np.zeros(len(y))
    options = {"stochastic_seasonal": False, "mle_regression": False, "use_exact_diffuse": True}
    model = UnobservedComponents(zeros, "local level", seasonal=12, exog=law, **options)

    def loss(log_variance: float) -> float:
        nonlocal signal
        model.update(np.array([1.0, np.exp(log_variance)]))
        for _ in range(50):
            rate, before = np.exp(signal), signal
            sites = signal + y / rate - 1
            model.ssm["obs_intercept"] = -sites[None]  # changes the data without a new model
            model.ssm["obs_cov"] = 1 / rate[None, None]
            result = model.ssm.smooth()
            signal = (model.ssm["design"][0] * result.smoothed_state).sum(axis=0)
            if np.abs(signal - before).max() < 1e-7:
                break
        real, imitated = stats.poisson.logpmf(y, rate), stats.norm.logpdf(sites, signal, rate**-0.5)
        return -(result.llf_obs.sum() + (real - imitated).sum())

    return float(np.exp(optimize.minimize_scalar(loss, bounds=(-12, 0), options={"xatol": 1e-3}).x))


def van_drivers() -> Iterator[Row]:
    """Poisson counts with a level, a fixed seasonal and a regressor."""
    data = read_data("uk_seatbelts").reset_index(drop=True)
    model = NonGaussianUCForecaster("poisson", "level", "fixed", sp=12)
    (ours, fit), (peer, variance) = race(
        lambda: model.fit(data["van_killed"], data[["law"]]),
        lambda: peer_variance(data["van_killed"].to_numpy(float), data[["law"]].to_numpy(float)),
    )
    same = bool(np.isclose(fit.params_["level.variance"], variance, rtol=0.01))
    result = f"{peer / ours:.1f}x, {'the same' if same else 'ANOTHER'} estimate"
    rival = f"Laplace on statsmodels {duration(peer)}"
    yield Row("Poisson model, van drivers", duration(ours), rival, result)


def volatility() -> Iterator[Row]:
    """Stochastic volatility, with and without importance sampling."""
    y = read_data("pound_dollar_returns").squeeze()
    for draws, how in ((0, "Laplace"), (1000, "1,000 draws")):
        model = StochasticVolatilityForecaster(draws=draws, random_state=0)
        ((ours, fit),) = race(lambda model=model: model.fit(y - y.mean()), seconds=1.0)
        work, result = f"Volatility of 945 returns, {how}", f"log-likelihood {fit.loglik_:.2f}"
        yield Row(work, duration(ours), "", result)


ROWS = [van_drivers, volatility]
