"""Draw the manual's pictures again, from the code on its pages.

    python examples/manual/pictures.py [part of a page's name ...]

`make pictures` runs this script. It runs the Python blocks of each page of docs/ that has a
picture, and at each link to a picture it saves the current figure to the linked file. Some pages
read CSV files, from the folder that SKTIME_UC_DATA names.
"""

import contextlib
import os
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[2] / "docs"

# A fenced block of Python, or a link to a picture, in Markdown.
CODE_OR_PICTURE = re.compile(
    r"^```python\n(?P<code>.*?)^```|^!\[.*?\]\((?P<picture>.*?)\)", re.MULTILINE | re.DOTALL
)

# The look that all the manual's pictures share.
STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "figure.constrained_layout.use": True,
}


def draw(page: Path) -> None:
    """Run the blocks of a page in order, and save the current figure at each link to a picture."""
    namespace = {"__name__": page.stem}
    for match in CODE_OR_PICTURE.finditer(page.read_text()):
        if match["picture"]:
            plt.gcf().savefig(page.parent / match["picture"], dpi=90)
            plt.close("all")
        elif match["code"]:
            exec(compile(match["code"], str(page), "exec"), namespace)


def main() -> None:
    """Draw the pictures of the pages that the arguments pick, or of all pages."""
    words = sys.argv[1:]
    plt.switch_backend("Agg")
    plt.rcParams.update(STYLE)
    data_files = list(Path(os.environ["SKTIME_UC_DATA"]).resolve().rglob("*.csv*"))

    # The pages read their data by bare file names, so they run in a folder of links to the files.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file in data_files:
            Path(file.name).symlink_to(file)
        for page in sorted(DOCS.rglob("*.md")):
            is_picked = not words or any(word in page.stem for word in words)
            if is_picked and "![" in page.read_text():
                draw(page)


if __name__ == "__main__":
    main()
