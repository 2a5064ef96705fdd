"""Draw the manual's pictures: run each page, and save the figure that stands before each.

Some pages read CSV files, from the folder that SKTIME_UC_DATA names. Arguments pick pages by
part of their name.
"""

import contextlib
import os
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[2] / "docs"
PART = re.compile(r"^```python\n(.*?)^```|^!\[.*?\]\((.*?)\)", re.MULTILINE | re.DOTALL)


def draw(page: Path) -> None:
    """Run the blocks of a page in order."""
    namespace = {"__name__": page.stem}
    for code, picture in PART.findall(page.read_text()):
        if picture:
            plt.gcf().savefig(page.parent / picture, dpi=90)
            plt.close("all")
        exec(compile(code, str(page), "exec"), namespace)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    plt.rcParams |= {"axes.spines.top": False, "axes.spines.right": False, "font.size": 9}
    plt.rcParams["figure.constrained_layout.use"] = True
    files = list(Path(os.environ["SKTIME_UC_DATA"]).resolve().rglob("*.csv*"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file in files:
            Path(file.name).symlink_to(file)
        for page in sorted(DOCS.rglob("*.md")):
            if "![" in page.read_text() and any(x in page.stem for x in sys.argv[1:] or [""]):
                draw(page)
