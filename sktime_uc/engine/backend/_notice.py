"""The notice that tells a user at a terminal why the first fit takes so long.

`_jit.py` registers it with numba. It is printed at most once in a process.
"""

import sys
from typing import Any

from numba.core import event

_TEXT = (
    "sktime_uc is compiling its engine. That takes about half a minute, once on each machine; "
    "`python -m sktime_uc compile` does it ahead of time."
)


class _CompileNotice(event.Listener):
    """A listener for numba's compilations. A load from the cache does not count as one."""

    # Whether the notice is still to be given.
    due = True

    def on_start(self, compilation: Any) -> None:
        # Other packages' functions come by here too, and may have no module.
        module = getattr(compilation.data["dispatcher"].py_func, "__module__", None)
        if self.due and str(module).startswith("sktime_uc."):
            self.due = False
            if hasattr(sys.stderr, "isatty") and sys.stderr.isatty():
                print(_TEXT, file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


NOTICE = _CompileNotice()


def announce_compiling() -> None:
    """Have the notice printed when this process first compiles a kernel, if it ever does."""
    event.register("numba:compile", NOTICE)
