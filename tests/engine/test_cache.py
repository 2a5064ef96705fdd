"""A damaged cache or a failed write costs a compilation: no error, and never the wrong code.

Each call of `start` stands for a new process: it imports the kernels afresh, so that they
know only what is on the disk.
"""

import errno
import importlib
import os
import shutil
import subprocess
import sys
import types
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from sktime_uc.engine.backend import _fingerprint
from sktime_uc.engine.backend._route import ROUTE

pytestmark = pytest.mark.skipif(ROUTE == "python", reason="nothing is compiled")

SOURCE = """
@kernel
def shift(x):
    return x + {amount}

@kernel
def double_shift(x):
    return 2 * shift(x)
"""


@pytest.fixture(params=["tuned", "plain"])
def route(request):
    if request.param == "tuned" and ROUTE != "tuned":
        pytest.skip("this numba is not tuned")
    return request.param


@pytest.fixture
def start(route, tmp_path, monkeypatch):
    """Return a function that imports the two kernels, with `amount` in their source."""
    build = importlib.import_module(f"sktime_uc.engine.backend._{route}").build
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def start(amount=1):
        path = tmp_path / "shifts.py"
        source = SOURCE.format(amount=amount)
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        _fingerprint._hash.cache_clear()
        module = types.ModuleType("shifts")
        module.kernel = lambda function: build(function, {})
        monkeypatch.setitem(sys.modules, "shifts", module)
        exec(compile(source, str(path), "exec"), vars(module))
        return module

    return start


def files(module, suffix):
    """Return the files of `shift` that have a suffix."""
    return sorted(Path(module.shift.stats.cache_path).glob(f"shifts.shift-*{suffix}"))


def check(module, amount=1):
    """Call `shift` with two signatures, and return how many of them had to be compiled."""
    assert repr(module.shift(1)) == repr(1 + amount)
    assert repr(module.shift(0.5)) == repr(0.5 + amount)
    return len(module.shift.stats.cache_misses)


def check_recovery(start, amount=1):
    """The next process gets the right results, and the one after it compiles nothing."""
    check(start(amount), amount)
    assert check(start(amount), amount) == 0


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 4
    path.write_bytes(content)


def make_unreadable(path):
    """Permissions would not stop root, but nobody can read a folder."""
    path.unlink()
    path.mkdir()


def refuse(*arguments, **options):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "garbage": lambda path: path.write_bytes(bytes(range(256))),
    "bit": flip_a_bit,
    "missing": Path.unlink,
    "unreadable": make_unreadable,
}


@pytest.mark.parametrize("suffix", [".nbi", ".nbc", ".nbr"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_files_are_written_anew(start, damage, suffix):
    first = start()
    assert check(first) == 2
    for path in files(first, suffix):
        DAMAGE[damage](path)
    assert check(start()) == 2
    assert check(start()) == 0


def test_a_callee_is_guarded_too(start):
    first = start()
    check(first)
    flip_a_bit(files(first, ".nbi")[0])
    assert start().double_shift(1) == 4
    check_recovery(start)


def test_damage_after_the_first_call_is_noticed(start):
    check(start())
    second = start()
    second.shift(1)
    DAMAGE["garbage"](files(second, ".nbc")[1])
    check(second)
    check_recovery(start)


def test_the_data_of_older_source_is_not_run(start):
    old = start(1)
    check(old)
    contents = [path.read_bytes() for path in files(old, ".nbc")]
    new = start(2)
    check(new, 2)
    for path, content in zip(files(new, ".nbc"), contents, strict=True):
        path.write_bytes(content)
    check_recovery(start, 2)


def test_the_data_of_another_signature_is_not_run(start):
    first = start()
    check(first)
    of_integers, of_floats = files(first, ".nbc")
    shutil.copy(of_integers, of_floats)
    check_recovery(start)


@pytest.mark.parametrize("step", ["_save_index", "_save_data", "replace", "receipt"])
def test_a_full_disk_after_an_upgrade(start, monkeypatch, step):
    check(start(1))
    upgraded = start(2)
    with monkeypatch.context() as patch:
        if step == "replace":
            patch.setattr(os, "replace", refuse)
        elif step == "receipt":
            patch.setattr(Path, "write_bytes", refuse)
        else:
            patch.setattr(IndexDataCacheFile, step, refuse)
        assert upgraded.double_shift(1) == 6
        check(upgraded, 2)
    check_recovery(start, 2)


def test_damaged_files_that_cannot_be_deleted_are_passed_over(start, monkeypatch):
    first = start()
    check(first)
    shutil.copy(*files(first, ".nbc"))
    second = start()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", refuse)
        patch.setattr(os, "replace", refuse)
        assert second.double_shift(0.5) == 3.0
        check(second)
        check(second)
    check_recovery(start)


@pytest.mark.parametrize("becomes_a_file", [False, True])
def test_a_folder_that_goes_after_the_import(start, becomes_a_file):
    check(start())
    second = start()
    folder = Path(second.shift.stats.cache_path)
    shutil.rmtree(folder)
    if becomes_a_file:
        folder.touch()
    assert second.double_shift(1) == 4
    check(second)
    if not becomes_a_file:
        assert check(start()) == 0


@pytest.mark.parametrize("other_argument", [1, 0.5])
def test_another_writer_between_the_index_and_the_data(start, monkeypatch, other_argument):
    """Both writers take the first data file, and the index is that of the one who lost it."""
    slow = start()
    fast = start()
    save_data = IndexDataCacheFile._save_data

    def save_late(*arguments):
        monkeypatch.setattr(IndexDataCacheFile, "_save_data", save_data)
        fast.shift.compile((numba.typeof(other_argument),))
        save_data(*arguments)

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", save_late)
    assert slow.shift(1) == 2
    check_recovery(start)


def test_a_sound_index_that_cannot_be_loaded(start, monkeypatch):
    """An index names the classes of its arguments, which another version may have moved."""
    check(start())
    load_index = IndexDataCacheFile._load_index

    def fail_once(_):
        monkeypatch.setattr(IndexDataCacheFile, "_load_index", load_index)
        raise ModuleNotFoundError

    monkeypatch.setattr(IndexDataCacheFile, "_load_index", fail_once)
    check_recovery(start)


def test_an_error_in_a_kernel_is_raised_and_spares_the_cache(start):
    first = start()
    check(first)
    with pytest.raises(numba.TypingError):
        first.shift((1, 2))
    assert check(start()) == 0


WRITER = """
import sys
from sktime_uc.engine._jit import kernel

@kernel
def identity(x):
    return x

values = [1, 0.5, True, 2j]
first = int(sys.argv[1])
for value in values[first:] + values[:first]:
    assert repr(identity(value)) == repr(value)
print(len(identity.stats.cache_misses))
"""


def test_processes_that_write_at_once(route, tmp_path):
    (tmp_path / "writer.py").write_text(WRITER)
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path),
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "SKTIME_UC_PLAIN_NUMBA": str(int(route == "plain")),
    }
    command = [sys.executable, tmp_path / "writer.py"]
    writers = [subprocess.Popen([*command, first], env=environment) for first in "02"]
    assert [writer.wait() for writer in writers] == [0, 0]
    subprocess.check_call([*command, "1"], env=environment)
    assert int(subprocess.check_output([*command, "3"], env=environment)) == 0
