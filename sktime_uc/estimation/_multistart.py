"""Searches from several starts, which stop early where they only repeat one another."""

from collections.abc import Callable, Iterable

from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._bfgs import VALUE, BFGSState
from sktime_uc.estimation._optimiser import Optimum

# Tells a search, after each evaluation, whether to stop. `run_bfgs` takes one.
GiveUp = Callable[[BFGSState], bool]


def multistart(
    starts: Iterable[Floats],
    search: Callable[[Floats, GiveUp], Optimum],
    leads_to: Callable[[Floats, Optimum], bool],
) -> list[Optimum]:
    """Search from each start in turn, and return the optima in that order.

    `leads_to(x, optimum)` tells whether the coordinates x are so near an optimum that a search
    would end there. A search that comes so near an earlier and higher one is dropped.
    """
    optima: list[Optimum] = []

    def is_beaten(bfgs: BFGSState) -> bool:
        higher = (optimum for optimum in optima if optimum.loglik > bfgs.tally[VALUE])
        return any(leads_to(bfgs.x, optimum) for optimum in higher)

    for start in starts:
        optimum = search(start, is_beaten)
        if not optimum.given_up:
            optima.append(optimum)
    return optima
