"""Every example and every Python block of the manual runs."""

import ast
import re
import runpy
import sys
from pathlib import Path

import pytest

import sktime_uc

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(p.read_text())
]
# An example that takes the path of a CSV file shows its use in its docstring.
USAGE = re.compile(r"^ +python examples/\w+\.py (\w+\.csv)$", re.MULTILINE)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page, request):
    for name in re.findall(r'read_csv\("([\w.]+)"', page.read_text()):
        Path(name).symlink_to(next(request.getfixturevalue("data_folder").rglob(name)))
    namespace = {"__name__": page.stem}
    for block in BLOCK.findall(page.read_text()):
        exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(script, request, monkeypatch, capsys):
    arguments = [str(script)]
    if usage := USAGE.search(script.read_text()):
        arguments.append(str(request.getfixturevalue("data_folder") / usage[1]))
    monkeypatch.setattr(sys, "argv", arguments)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_the_reference_has_every_public_name():
    pages = "".join(path.read_text() for path in ROOT.glob("docs/api/*.md"))
    documented = set(re.findall(r"^::: (\S+)", pages, re.MULTILINE))
    assert documented == {f"sktime_uc.{name}" for name in [*sktime_uc.__all__, "components"]}


def test_troubleshooting_quotes_real_messages():
    trees = (ast.parse(path.read_text()) for path in ROOT.glob("sktime_uc/**/*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    source = "\n".join(str(node.value) for node in nodes)
    quotes = re.findall(
        r"^\| `(.*?)`", (ROOT / "docs/troubleshooting.md").read_text(), re.MULTILINE
    )
    assert len(quotes) > 20
    assert [quote for quote in quotes if quote not in source] == []
