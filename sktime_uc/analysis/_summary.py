"""A report that reads well in a terminal and in a notebook."""

import html
import textwrap
from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd

from sktime_uc._arguments import is_number
from sktime_uc._saving import Exported

Section: TypeAlias = pd.DataFrame | Mapping[str, object] | str
_WIDTH = 78


class Summary(metaclass=Exported):
    """A titled list of sections. Print it, or show it in a notebook.

    Attributes
    ----------
    title : str
    sections : dict
        By heading: a DataFrame, a dict of labelled values, or a paragraph.
    """

    def __init__(self, title: str, sections: Mapping[str, Section]) -> None:
        self.title = title
        self.sections = {name: body for name, body in sections.items() if len(body)}

    def __repr__(self) -> str:
        lines = [self.title, "=" * _WIDTH]
        for heading, body in self.sections.items():
            lines += [heading, "-" * _WIDTH, _text(body), ""]
        return "\n".join(lines[:-1])

    def _repr_html_(self) -> str:
        parts = [f"<h3>{html.escape(self.title)}</h3>"]
        for heading, body in self.sections.items():
            parts += [f"<h4>{html.escape(heading)}</h4>", _html(body)]
        return "\n".join(parts)


class Printable(metaclass=Exported):
    """A result that shows itself as a summary."""

    def _sections(self) -> dict[str, Section]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(Summary(type(self).__name__, self._sections()))

    def _repr_html_(self) -> str:
        return Summary(type(self).__name__, self._sections())._repr_html_()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if is_number(value) else ""
    return str(value)


def _text(body: Section) -> str:
    if isinstance(body, str):
        return "\n".join(textwrap.fill(line, _WIDTH) for line in body.splitlines())
    if isinstance(body, pd.DataFrame):
        return body.map(_cell).to_string(index_names=False)
    indent = " " * (max(map(len, body)) + 2)
    return "\n".join(
        textwrap.fill(
            _cell(value) or "-",
            _WIDTH,
            initial_indent=label.ljust(len(indent)),
            subsequent_indent=indent,
        )
        for label, value in body.items()
    )


def _html(body: Section) -> str:
    if isinstance(body, str):
        return "".join(f"<p>{html.escape(line)}</p>" for line in body.splitlines())
    if isinstance(body, pd.DataFrame):
        return body.map(_cell).to_html(border=0, index_names=False)
    cells = pd.Series({label: _cell(value) for label, value in body.items()})
    return cells.to_frame().to_html(border=0, header=False)
