"""A word to whoever waits at a terminal while kernels compile."""

import sys
from typing import Any

from numba.core import event

_TEXT = (
    "sktime_uc is compiling its engine. That takes about half a minute, once on each machine; "
    "`python -m sktime_uc compile` does it ahead of time."
)


class _Notice(event.Listener):
    """numba reports a compilation, but not a load from its cache."""

    due = True

    def on_start(self, happening: Any) -> None:
        # Other packages' functions come by here too, and may have no module.
        module = getattr(happening.data["dispatcher"].py_func, "__module__", None)
        if self.due and str(module).startswith("sktime_uc."):
            self.due = False
            if hasattr(sys.stderr, "isatty") and sys.stderr.isatty():
                print(_TEXT, file=sys.stderr, flush=True)

    def on_end(self, happening: Any) -> None:
        pass


NOTICE = _Notice()


def announce_compiling() -> None:
    """Say it at the first compilation of this process, if there is one."""
    event.register("numba:compile", NOTICE)
