"""The fingerprint of a kernel: a hash of all the source that its compiled code depends on.

A kernel's compiled code contains that of the kernels which it calls. numba watches only the
file of the kernel itself, so it would keep stale callees from other files. `_tuned.py` and
`_plain.py` therefore cache code under this hash. Imports are found by parsing, not by running.
"""

import ast
import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

# The folder sktime_uc. Imports of anything outside it are not followed.
_PACKAGE = Path(__file__).parents[2]


def fingerprint(function: Callable[..., Any]) -> bytes:
    """Hash a function's file with all files of the package that it imports, directly or not."""
    return _hash(Path(function.__code__.co_filename))


@cache
def _hash(path: Path) -> bytes:
    """Hash a file with all files of the package that can be reached from it by imports."""
    found = set()
    waiting = {path}
    while waiting:
        file = waiting.pop()
        found.add(file)
        waiting |= _imported_files(file) - found
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(found))).digest()


@cache
def _imported_files(path: Path) -> set[Path]:
    """Return the files of the package that a file imports directly."""
    files = set()
    for statement in _import_statements(ast.parse(path.read_bytes()).body):
        # A plain `import` has neither attribute. The level counts the dots of a relative import.
        level = getattr(statement, "level", 0)
        module = getattr(statement, "module", None) or ""
        root = path.parents[level - 1] if level else _PACKAGE.parent
        for alias in statement.names:
            target = root.joinpath(*module.split("."), *alias.name.split("."))
            if target.is_relative_to(_PACKAGE):
                file = _defining_file(target)
                if file is not None:
                    files.add(file)
    return files


def _import_statements(body: list[ast.stmt]) -> Iterator[ast.Import | ast.ImportFrom]:
    """Yield the imports at the top level of a module, and in either branch of an `if` there."""
    for statement in body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            yield statement
        elif isinstance(statement, ast.If):
            yield from _import_statements(statement.body + statement.orelse)


def _defining_file(target: Path) -> Path | None:
    """Return the source file of an imported name, which is given as a path with no suffix."""
    # The name is a module, a package, or something defined in one of the two.
    for module in (target, target.parent):
        for file in (module.with_suffix(".py"), module / "__init__.py"):
            if file.is_file():
                return file
    return None
