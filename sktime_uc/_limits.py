"""Sizes past which a request is refused before any memory is taken.

They are chosen by judgement, so that what passes fits into the memory of a laptop.
"""

from sktime_uc._arguments import check_whole

# The states of one model.
MAX_STATES = 1_000
# The time steps of one series, gaps included.
MAX_STEPS = 20_000_000
# The numbers that one pass of the smoother keeps: 2 GB.
MAX_PASS_VALUES = 250_000_000
# The steps that a forecast may reach ahead.
MAX_HORIZON = 200_000
# A series may span this many time steps, however few of them have a row of data.
FREE_STEPS = 20_000
# A longer one needs a row for every so many steps, or a label is probably mistyped.
MAX_STEPS_PER_ROW = 50
# The paths of one simulation.
MAX_DRAWS = 1_000_000
# The numbers in one simulation, which is draws times steps times quantities: 800 MB.
MAX_DRAWN_VALUES = 100_000_000


def check_draws(draws: object, values: int) -> int:
    """Return the number of draws, each of so many values, or refuse it."""
    count = check_whole("draws", draws, 1, MAX_DRAWS)
    if count * values > MAX_DRAWN_VALUES:
        raise ValueError(
            f"{count:,} draws of {values:,} values each pass the limit of {MAX_DRAWN_VALUES:,}. "
            f"Ask for at most {MAX_DRAWN_VALUES // values:,} draws at a time."
        )
    return count
