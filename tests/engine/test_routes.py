"""Untested versions of numba, and no compiler at all, give the same numbers."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sktime_uc as uc
from sktime_uc.engine.backend import _python
from sktime_uc.engine.backend._route import NEWEST_TESTED, ROUTE, choose_route
from tests.test_compatibility import CASES, Y, results

ESTIMATORS = {type(estimator).__name__: (estimator, y) for estimator, y in CASES}
SMALL = {name: (f, y[:22]) for name, (f, y) in ESTIMATORS.items() if hasattr(f, "predict_var")}
# As Python, their usual cases would take minutes.
SMALL |= {
    "UCForecaster": (uc.UCForecaster("damped", boxcox=0), Y.mask(Y.index == Y.index[9])[:22]),
    "AutoUCForecaster": (uc.AutoUCForecaster(sp=1), Y[:8]),
    # So few rows do not determine the coefficient.
    "InteractionUCForecaster": (
        uc.InteractionUCForecaster("level", trend_coefficient=(-0.02, 0.02)),
        Y[:22],
    ),
}
CASES_OF_ROUTE = {"plain": ESTIMATORS, "python": SMALL}
PROGRAM = "import tests.engine.test_routes as test; test.report()"


def numbers(cases):
    return {name: results(e.clone().fit(y[:-2]), y).tolist() for name, (e, y) in cases.items()}


def report():
    modules = [name.rpartition(".")[2] for name in sys.modules if ".engine.backend." in name]
    print(json.dumps([ROUTE, modules, numbers(CASES_OF_ROUTE[ROUTE])]))


@pytest.mark.parametrize(
    ("variable", "route"),
    [("SKTIME_UC_PLAIN_NUMBA", "plain"), ("NUMBA_DISABLE_JIT", "python")],
    ids=["plain", "python"],
)
def test_another_route_gives_the_same_results(variable, route):
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", PROGRAM]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "0", variable: "1"}
    output = subprocess.check_output(command, cwd=Path(__file__).parents[2], env=environment)
    taken, modules, found = json.loads(output)
    assert taken == route
    assert not {"_tuned", "_vectors"} & set(modules)
    for name, expected in numbers(CASES_OF_ROUTE[route]).items():
        assert_allclose(found[name], expected, 1e-6, 1e-6, err_msg=name)


def test_only_tested_versions_are_tuned(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", False)
    monkeypatch.delenv("SKTIME_UC_PLAIN_NUMBA", raising=False)
    major, minor = NEWEST_TESTED
    for version in ("0.61.0", f"{major}.{minor}.9"):
        assert choose_route(version) == "tuned"
    for version in ("0.60.0", f"{major}.{minor + 1}.0rc1", "0.610.0", "1.0", "0+unknown"):
        assert choose_route(version) == "plain"


def test_python_kernels_give_nan_and_infinity_as_compiled_ones_do():
    names = {"math": math}
    exec("def awkward(x): return math.log(x), math.sqrt(x - 1), math.exp(x + 1e3), 1 / x", names)
    assert_array_equal(_python.build(names["awkward"], {})(0.0), [-np.inf, np.nan, np.inf, np.inf])
