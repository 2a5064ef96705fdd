"""Time sktime_uc against other packages, and print the rows of the tables in docs/speed.md.

    python examples/benchmarks/speed.py [part of a function's name ...]

`make bench` runs this script, in about twenty minutes. Each file `speed_*.py` beside it has a
list `ROWS` of functions that yield rows of the table. All are run, unless arguments such as
`airline` pick some. A function whose data are not in the folder that SKTIME_UC_DATA names is
skipped.
"""

import importlib
import platform
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from measuring import NoData, Row
from threadpoolctl import threadpool_limits


def print_rows(measure: Callable[[], Iterator[Row]]) -> None:
    """Run one function of a `ROWS` with BLAS on one thread, and print each row once it is ready."""
    try:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            for row in measure():
                print("|", " | ".join(row), "|", flush=True)
    except NoData as reason:
        print(f"| {measure.__name__} | skipped: {reason} | | |")


def main() -> None:
    """Print the table, in Markdown."""
    words = sys.argv[1:]
    print(f"Python {platform.python_version()} on {platform.machine()}\n")
    print("| Work | sktime_uc | Peer | Result |\n|---|---|---|---|")
    for path in sorted(Path(__file__).parent.glob("speed_*.py")):
        for measure in importlib.import_module(path.stem).ROWS:
            if not words or any(word in measure.__name__ for word in words):
                print_rows(measure)


if __name__ == "__main__":
    main()
