"""Print the speed table: every function in `ROWS` of the files `speed_*.py`.

Arguments pick functions by part of their name, such as `airline`.
"""

import importlib
import platform
import sys
import warnings
from pathlib import Path

from measuring import NoData
from threadpoolctl import threadpool_limits


def main() -> None:
    """Measure and print each row as it is ready."""
    print(f"Python {platform.python_version()} on {platform.machine()}\n")
    print("| Work | sktime_uc | Peer | Result |\n|---|---|---|---|")
    for path in sorted(Path(__file__).parent.glob("speed_*.py")):
        for measure in importlib.import_module(path.stem).ROWS:
            if sys.argv[1:] and not any(word in measure.__name__ for word in sys.argv[1:]):
                continue
            try:
                with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
                    for row in measure():
                        print("|", " | ".join(row), "|", flush=True)
            except NoData as reason:
                print(f"| {measure.__name__} | skipped: {reason} | | |")


if __name__ == "__main__":
    main()
