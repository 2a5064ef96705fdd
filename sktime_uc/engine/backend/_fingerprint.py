"""The key to a kernel's cached code. numba watches one file, and would keep stale callees."""

import ast
import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[2]


def fingerprint(function: Callable[..., Any]) -> bytes:
    """Hash a function's file with all files of the package that it imports, directly or not."""
    return _hash(Path(function.__code__.co_filename))


@cache
def _hash(path: Path) -> bytes:
    found, waiting = set(), {path}
    while waiting:
        found.add(file := waiting.pop())
        waiting |= _imported(file) - found
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(found))).digest()


@cache
def _imported(path: Path) -> set[Path]:
    files = set()
    for node in _imports(ast.parse(path.read_bytes()).body):
        level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
        base = path.parents[level - 1] if level else _PACKAGE.parent
        for alias in node.names:
            named = base.joinpath(*module.split("."), *alias.name.split("."))
            # The name is a module, a package, or something defined in one of the two.
            options = [p for at in (named, named.parent) for p in _sources(at)]
            if named.is_relative_to(_PACKAGE):
                files.update([file for file in options if file.is_file()][:1])
    return files


def _imports(body: list[ast.stmt]) -> Iterator[ast.Import | ast.ImportFrom]:
    for node in body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield node
        elif isinstance(node, ast.If):
            yield from _imports(node.body + node.orelse)


def _sources(module: Path) -> tuple[Path, Path]:
    return module.with_suffix(".py"), module / "__init__.py"
