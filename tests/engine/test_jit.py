"""Compiled code is kept between processes, and never after a change to what it calls."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import sktime_uc
from sktime_uc.engine.backend._notice import NOTICE
from sktime_uc.engine.backend._route import ROUTE

pytestmark = pytest.mark.skipif(ROUTE == "python", reason="nothing is compiled")

PACKAGE = Path(sktime_uc.__file__).parent
CACHES = shutil.ignore_patterns("__pycache__")
CALLEE = "from sktime_uc.engine._jit import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = """from sktime_uc.engine._jit import kernel
{}
@kernel
def outer():
    return {}()
"""
AFTER_COMMAND = """
import gc, runpy, sys
from numba.core.dispatcher import Dispatcher
from tests.test_compatibility import CASES, results
def loaded():
    return sum(len(x.signatures) for x in gc.get_objects() if issubclass(type(x), Dispatcher))
sys.argv[1:] = ["compile"]
runpy.run_module("sktime_uc", run_name="__main__")
before = loaded()
for estimator, y in CASES:
    results(estimator.fit(y[:-2]), y)
print(0 < before == loaded())
"""
PROGRAM = "from sktime_uc.one.two._caller import outer as f; print(f(), len(f.stats.cache_hits))"


@pytest.mark.parametrize(
    ("statement", "name", "plain"),
    [
        ("from sktime_uc.engine.deep._callee import inner", "inner", "0"),
        ("from sktime_uc.engine.deep import _callee", "_callee.inner", "0"),
        ("import sktime_uc.engine.deep._callee as callee", "callee.inner", "0"),
        ("from ...engine._relay import (\n    inner,\n)", "inner", "0"),
        ("if True:\n    from sktime_uc.engine.deep._callee import inner", "inner", "1"),
    ],
)
def test_a_change_in_another_folder_compiles_the_caller_again(tmp_path, statement, name, plain):
    root = tmp_path / "sktime_uc"
    for folder in ("", "engine", "engine/deep", "one", "one/two"):
        (root / folder).mkdir()
        (root / folder / "__init__.py").touch()
    shutil.copy(PACKAGE / "engine/_jit.py", root / "engine")
    shutil.copytree(PACKAGE / "engine/backend", root / "engine/backend", ignore=CACHES)
    (root / "engine/_relay.py").write_text("from sktime_uc.engine.deep._callee import inner\n")
    (root / "one/two/_caller.py").write_text(CALLER.format(statement, name))

    def run(value):
        (root / "engine/deep/_callee.py").write_text(CALLEE.format(value))
        command, variables = [sys.executable, "-Bc", PROGRAM], {"SKTIME_UC_PLAIN_NUMBA": plain}
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables).split()

    assert [run(1), run(1), run(2)] == [[b"1", b"0"], [b"1", b"1"], [b"2", b"0"]]


def test_every_kernel_that_python_can_call_is_cached():
    modules = pkgutil.walk_packages(sktime_uc.__path__, "sktime_uc.")
    items = [x for m in modules for x in vars(importlib.import_module(m.name)).values()]
    kernels = {x for x in items if hasattr(x, "targetoptions")}
    called = [k for k in kernels if not k.targetoptions.get("no_cpython_wrapper")]
    assert len(called) > 40
    assert [k for k in called if not k.stats.cache_path] == []


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_hears_once_of_compiling(monkeypatch, capsys, terminal):
    monkeypatch.setattr(NOTICE, "due", True)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    for module, notices in [
        (None, 0),
        ("elsewhere", 0),
        ("sktime_uc.a", terminal),
        ("sktime_uc.b", 0),
    ]:
        assert numba.njit(eval("lambda: 1", {"__name__": module}))() == 1
        assert capsys.readouterr().err.count("is compiling") == notices


def test_the_command_to_compile_reaches_the_kernels_of_every_estimator():
    assert subprocess.check_output([sys.executable, "-c", AFTER_COMMAND]).endswith(b"True\n")
