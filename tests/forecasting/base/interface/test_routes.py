"""The short cut and the documented route give the same, but for what is listed here."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sktime.detection.base import BaseDetector
from sktime.forecasting.base import BaseForecaster
from sktime.transformations.base import BaseTransformer

import sktime_uc as uc
from sktime_uc.components import LaggedY
from sktime_uc.forecasting.base.interface import _shortcut
from tests.test_compatibility import CASES, Y, results
from tests.test_sktime import ESTIMATORS

ROOT = Path(uc.__file__).parent
BASES = (BaseForecaster, BaseTransformer, BaseDetector)
# Those of sktime's extension templates.
DOCUMENTED = {
    *("_fit", "_update", "_predict", "_transform", "_inverse_transform", "_get_fitted_params"),
    *("_predict_var", "_predict_quantiles", "_predict_interval"),
    *("_predict_scores", "_transform_scores", "_tags"),
}
PANEL = pd.concat({2: Y, 1: Y**2}).to_frame()
DAYS = pd.bdate_range("2021-01-04", periods=200, freq="C", holidays=["2021-05-03"])
BANK = uc.PeriodicUCForecaster(None, uc.UCForecaster("level", sp=1), holidays=["2021-05-03"])


def _horizon_of_components():
    f = uc.UCForecaster().fit(Y)
    f.predict_components(2)
    return f.predict()


def _array_after_saving():
    f = pickle.loads(pickle.dumps(uc.UCForecaster(sp=4).fit(Y[:50].to_numpy())))
    return f.update(Y[50:].to_numpy()).predict(2)


PROBES = {
    "unsorted": lambda: uc.UCForecaster().fit(Y[::-1]).predict(2),
    "unsorted panel": lambda: uc.UCImputer().fit_transform(PANEL[::-1]),
    "text labels": lambda: uc.UCForecaster().fit(Y.rename(str)),
    "text values": lambda: uc.UCForecaster().fit(Y.astype(str)),
    "arrays": _array_after_saving,
    "bank days": lambda: (
        BANK.clone()
        .fit(pd.Series(np.cos(np.arange(200.0) ** 2), DAYS))
        .predict(pd.bdate_range("2021-10-18", periods=3))
    ),
    "horizon of components": _horizon_of_components,
    "gap in X with LaggedY": lambda: (
        uc.UCForecaster("level", regression=LaggedY()).fit(Y[1:], np.cos(Y).diff()).params_
    ),
    "detector on a hierarchy": lambda: uc.UCBreakDetector().fit_predict(
        pd.concat({("a", "b"): Y}).to_frame()
    ),
}
REFUSED_BY_SKTIME = {"horizon of components", "detector on a hierarchy"}


def private_hooks():
    """Return the private members of sktime's classes that a class of this package replaces."""
    return {
        name
        for estimator in ESTIMATORS
        for own in estimator.__mro__
        if own.__module__.startswith("sktime_uc")
        for name in vars(own)
        if re.match("_[a-z]", name) and name not in {*DOCUMENTED, "_abc_impl"}
        if any(hasattr(base, name) for base in BASES if issubclass(estimator, base))
    }


def report(files):
    """Use saved estimators, save new ones, and try the probes, on this process's route."""
    outcomes = {}
    for name, probe in PROBES.items():
        try:
            outcomes[name] = repr(probe())
        except (TypeError, ValueError) as error:
            outcomes[name] = f"refused: {error}"
    return {
        "hooks": private_hooks(),
        "outcomes": outcomes,
        "results": [results(pickle.loads(f), y) for f, (_, y) in zip(files, CASES, strict=True)],
        "files": saved_files(),
    }


def saved_files():
    return [pickle.dumps(estimator.clone().fit(y[:-2])) for estimator, y in CASES]


def run(code, given=b"", **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT.parent), **environment}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, input=given, env=environment, stdout=subprocess.PIPE, check=True)


@pytest.fixture(scope="module")
def routes():
    """The report of each route on the files of the other."""
    if not _shortcut.IS_ON:
        pytest.skip("This process is not on the short cut")
    code = (
        f"import pickle, sys, sktime; sktime.__version__ = '1.30.0'; from {__name__} import report;"
        "pickle.dump(report(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)"
    )
    documented = pickle.loads(run(code, pickle.dumps(saved_files())).stdout)
    return report(documented["files"]), documented


def test_routes_agree_and_load_each_others_files(routes):
    short, documented = routes
    assert "_check_X_y" in short["hooks"]
    assert documented["hooks"] == set()
    for left, right in zip(short["results"], documented["results"], strict=True):
        assert_array_equal(left, right)
    differing = {name for name in PROBES if short["outcomes"][name] != documented["outcomes"][name]}
    assert differing == REFUSED_BY_SKTIME
    assert all(documented["outcomes"][name].startswith("refused") for name in differing)


def test_the_environment_can_force_the_documented_route():
    code = f"from {_shortcut.__name__} import IS_ON; print(IS_ON)"
    assert run(code, SKTIME_UC_SHORTCUT="0").stdout.strip() == b"False"


def test_private_members_of_sktime_are_used_in_the_short_cut_only():
    private = {name for base in BASES for name in dir(base) if re.match("_[a-z]", name)}
    private = (private - DOCUMENTED) | {"_cutoff", "_fh", "_y_metadata", "_is_fitted", "_state"}
    for path in set(ROOT.rglob("*.py")) - {Path(_shortcut.__file__)}:
        if path.name in ("_forecaster.py", "_analyst.py", "_base.py") or "base" in path.parts:
            used = re.findall(r"(?:self|super\(\))\.(_\w+)", path.read_text())
            assert not private.intersection(used), path
