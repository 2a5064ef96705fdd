"""The choice among three ways to run the kernels, made once at import.

"tuned"   reaches into numba, so it is taken only with the versions tested
"plain"   asks numba for nothing but its public interface
"python"  compiles nothing, as NUMBA_DISABLE_JIT demands
"""

import os

import numba

OLDEST_TESTED, NEWEST_TESTED = (0, 61), (0, 68)


def choose_route(version: str) -> str:
    """Return the route for a version of numba."""
    if numba.config.DISABLE_JIT:
        return "python"
    forced = os.environ.get("SKTIME_UC_PLAIN_NUMBA", "") not in ("", "0")
    release = tuple(int(part) for part in version.split(".")[:2] if part.isdigit())
    return "tuned" if OLDEST_TESTED <= release <= NEWEST_TESTED and not forced else "plain"


ROUTE = choose_route(numba.__version__)
