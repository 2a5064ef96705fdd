"""The choice among three routes, or ways to run the kernels, made once at import.

"tuned"   reaches into numba, so it is taken only with the versions tested
"plain"   asks numba for nothing but its public interface
"python"  compiles nothing, as NUMBA_DISABLE_JIT demands

Each route has a module of its name with a function `build`, which `engine/_jit.py` calls.
"""

import os

import numba

# The oldest release of numba, as (major, minor), on which the tuned route is tested.
OLDEST_TESTED = (0, 61)
# The newest such release. Raise it only when the tests pass on the new one.
NEWEST_TESTED = (0, 68)


def choose_route(version: str) -> str:
    """Return the route for a version of numba, unless an environment variable sets another."""
    if numba.config.DISABLE_JIT:
        return "python"
    if os.environ.get("SKTIME_UC_PLAIN_NUMBA", "") not in ("", "0"):
        return "plain"
    release = tuple(int(part) for part in version.split(".")[:2] if part.isdigit())
    return "tuned" if OLDEST_TESTED <= release <= NEWEST_TESTED else "plain"


ROUTE = choose_route(numba.__version__)
