"""How results show themselves: as text in a terminal, and as HTML in a notebook.

A `Summary` is a title and some sections, each with a heading and a body. The forecasters'
`summary` returns one, and the other result classes print as one by deriving from `Printable`.
"""

import html
import textwrap
from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd

from sktime_uc._arguments import is_number
from sktime_uc._saving import Exported

# The body of a section: a table, values by label, or paragraphs with one on each line.
Section: TypeAlias = pd.DataFrame | Mapping[str, object] | str
# The width of rules and wrapped text, in characters. It fits a terminal of 80 columns.
_LINE_WIDTH = 78


class Summary(metaclass=Exported):
    """A report on a fitted model, made of sections under a title.

    `summary()` returns it. Print it for text, or show it in a notebook for HTML. Its parts can
    be read from `sections`, as in `summary.sections["Parameters"]`.

    Attributes
    ----------
    title : str
        The first line of the report.
    sections : dict
        The body of each section by its heading, in the order of printing. A body is a
        DataFrame, a dict of values by label, or a string. Empty sections are left out.
    """

    def __init__(self, title: str, sections: Mapping[str, Section]) -> None:
        self.title = title
        self.sections = {heading: body for heading, body in sections.items() if len(body)}

    def __repr__(self) -> str:
        lines = [self.title, "=" * _LINE_WIDTH]
        for heading, body in self.sections.items():
            lines += [heading, "-" * _LINE_WIDTH, _as_text(body), ""]
        return "\n".join(lines[:-1])  # without the blank line after the last section

    def _repr_html_(self) -> str:
        parts = [f"<h3>{html.escape(self.title)}</h3>"]
        for heading, body in self.sections.items():
            parts += [f"<h4>{html.escape(heading)}</h4>", _as_html(body)]
        return "\n".join(parts)


class Printable(metaclass=Exported):
    """The base of a result that shows itself as a `Summary`, titled with its class name."""

    def _sections(self) -> dict[str, Section]:
        """Return the body of each section to show, by its heading."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(Summary(type(self).__name__, self._sections()))

    def _repr_html_(self) -> str:
        return Summary(type(self).__name__, self._sections())._repr_html_()


def _format_value(value: object) -> str:
    """Return a value as text. A float gets six digits, and is blank if it is NaN."""
    if isinstance(value, float):
        return f"{value:.6g}" if is_number(value) else ""
    return str(value)


def _as_text(body: Section) -> str:
    """Return the body of a section as plain text."""
    if isinstance(body, str):
        return "\n".join(textwrap.fill(line, _LINE_WIDTH) for line in body.splitlines())
    if isinstance(body, pd.DataFrame):
        return body.map(_format_value).to_string(index_names=False)
    # Labels stand on the left, and each value wraps within its own column.
    label_width = max(map(len, body)) + 2
    return "\n".join(
        textwrap.fill(
            _format_value(value) or "-",
            _LINE_WIDTH,
            initial_indent=label.ljust(label_width),
            subsequent_indent=" " * label_width,
        )
        for label, value in body.items()
    )


def _as_html(body: Section) -> str:
    """Return the body of a section as HTML."""
    if isinstance(body, str):
        return "".join(f"<p>{html.escape(line)}</p>" for line in body.splitlines())
    if isinstance(body, pd.DataFrame):
        return body.map(_format_value).to_html(border=0, index_names=False)
    cells = pd.Series({label: _format_value(value) for label, value in body.items()})
    return cells.to_frame().to_html(border=0, header=False)
