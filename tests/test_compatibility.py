"""Programs and saved files of earlier releases keep working.

`python -m tests.test_compatibility` adds the saved files that the current format
lacks, and rewrites the list of signatures. Never replace a saved file, and check that
the list only gains names, and arguments that have defaults. Write the files with the
oldest dependencies: pandas reads its older pickles, but not newer ones.
"""

import inspect
import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import BaseForecaster

import sktime_uc as uc
from sktime_uc import components as c
from sktime_uc._saving import FORMAT
from tests.test_sktime import ESTIMATORS

SIGNATURES = Path(__file__).with_name("signatures.txt")
SAVED = Path(__file__).with_name("saved")

# No random generator, whose stream might change.
T = np.arange(62)
NOISE = np.sin(T**2), np.cos(T**3)
Y = pd.Series(
    np.round(60 + 0.3 * T + 6 * np.sin(T * np.pi / 2) + 3 * NOISE[0].cumsum() + 4 * NOISE[1]),
    pd.period_range("2000Q1", periods=len(T), freq="Q"),
    name="sales",
)
DATED = Y.to_timestamp()
SHOCKED = Y + 40 * (T == 20) + 40 * (T >= 40)
CASES = [
    (uc.UCForecaster("damped", cycle=c.Cycle(14), interventions="auto", boxcox=0), SHOCKED),
    (uc.AutoUCForecaster(), DATED),
    (uc.MultivariateUCForecaster("level"), pd.DataFrame({"a": Y, "b": Y + 9 * np.sin(T**4)})),
    (uc.PeriodicUCForecaster(4, uc.UCForecaster("level"), "neighbours"), Y),
    (uc.InteractionUCForecaster("level"), Y),
    (uc.NonGaussianUCForecaster("poisson", "level"), Y),
    (uc.StochasticVolatilityForecaster(), Y * 0 + NOISE[1] * np.exp(np.sin(T / 5))),
    (uc.SwitchingUCForecaster("drift", switching="slope"), Y + 4 * np.clip(T - 20, 0, 15)),
    (uc.ARCHUCForecaster("level"), Y + 12 * NOISE[1] * (np.sin(T / 5) > 0.3)),
    (uc.UCDeseasonalizer(uc.UCForecaster(regression=c.Easter())), DATED),
    (uc.UCDetrender(), Y),
    (uc.UCImputer(), Y.mask(T % 9 == 5)),
    (uc.UCDecomposer(std=True), Y),
    (uc.UCOutlierDetector(), SHOCKED),
    (uc.UCBreakDetector(), SHOCKED),
]
DATA = {type(estimator).__name__: y for estimator, y in CASES}


def results(estimator, y):
    """Use an estimator that was fitted to all rows but two, before and after an update."""
    if isinstance(estimator, BaseForecaster):
        found = [estimator.predict_interval(3), estimator.decompose().mean]
        found.append(estimator.update(y[-2:], update_params=False).predict_quantiles(3))
    elif hasattr(estimator, "transform_scores"):
        found = [estimator.predict(y[:-2]), estimator.update(y[-2:]).predict(y)]
    else:
        found = [estimator.transform(y[:-2])]
        found.append(estimator.update(y[-2:], update_params=False).transform(y))
    return np.concatenate([np.ravel(part) for part in found]).astype(float)


def signatures():
    lines = []
    for module in (uc, c):
        for name in sorted(module.__all__):
            item, label = getattr(module, name), f"{module.__name__}.{name}"
            lines.append(label + _arguments(item))
            own = [b for b in getattr(item, "__mro__", ()) if b.__module__.startswith("sktime_uc")]
            members = {m for b in own for m in [*vars(b), *inspect.get_annotations(b)]}
            for member in sorted(m for m in members if not m.startswith("_")):
                lines.append(f"{label}.{member}{_arguments(getattr(item, member, None))}")
    return "\n".join(lines) + "\n"


def _arguments(item):
    if not callable(item) or (isinstance(item, type) and issubclass(item, Exception)):
        return ""
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(item).parameters.values()]
    return str(inspect.Signature(bare))


def test_only_the_migrations_know_the_keys_of_earlier_formats():
    retired = ['"_fleet"', '"circumstances"', '"refined"', '"passing"', '"inexperience"']
    knowing = {
        path.name
        for path in Path(uc.__file__).parent.rglob("*.py")
        if any(key in path.read_text() for key in retired)
    }
    assert knowing == {"_migrations.py"}


def test_public_names_and_signatures():
    assert signatures() == SIGNATURES.read_text()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_has_a_saved_file(estimator):
    assert (SAVED / f"{estimator.__name__}-{FORMAT}.pickle").exists()


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.pickle")), ids=lambda path: path.stem)
def test_saved_file_predicts_and_updates(path):
    estimator = pickle.loads(path.read_bytes())
    expected = json.loads(path.with_suffix(".json").read_text())
    saved_again = pickle.loads(pickle.dumps(estimator))
    for each in (estimator, saved_again):
        assert_allclose(results(each, DATA[type(each).__name__]), expected, 1e-6, 1e-6)


@pytest.mark.parametrize("name", DATA)
def test_saving_names_no_private_module_and_refuses_a_newer_format(name):
    estimator = pickle.loads((SAVED / f"{name}-{FORMAT}.pickle").read_bytes())
    words = {arg for _, arg, _ in pickletools.genops(pickle.dumps(estimator)) if type(arg) is str}
    modules = {word.partition(":")[0] for word in words if word.startswith("sktime_uc.")}
    assert modules <= {"sktime_uc.components"}
    with pytest.raises(ValueError, match="newer sktime_uc"):
        estimator.__setstate__(estimator.__getstate__() | {"format": FORMAT + 1})


if __name__ == "__main__":
    SIGNATURES.write_text(signatures())
    for estimator, y in CASES:
        path = SAVED / f"{type(estimator).__name__}-{FORMAT}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(estimator.fit(y[:-2])))
            numbers = [float(f"{value:.9g}") for value in results(estimator, y)]
            path.with_suffix(".json").write_text(json.dumps(numbers) + "\n")
