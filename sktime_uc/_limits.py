"""Sizes past which a request is refused before any memory is taken."""

from sktime_uc._arguments import check_whole

MAX_STATES = 1_000
MAX_STEPS = 20_000_000
MAX_PASS_VALUES = 250_000_000  # what one pass of the smoother keeps: 2 GB
MAX_HORIZON = 200_000
# A time grid may be this long whatever it holds; beyond, one step in 50 needs a row.
FREE_STEPS = 20_000
MAX_STEPS_PER_ROW = 50
MAX_DRAWS = 1_000_000
MAX_DRAWN_VALUES = 100_000_000  # draws times steps times quantities


def check_draws(draws: object, values: int) -> int:
    """Return the number of draws, each of so many values, or refuse it."""
    count = check_whole("draws", draws, 1, MAX_DRAWS)
    if count * values > MAX_DRAWN_VALUES:
        raise ValueError(
            f"{count:,} draws of {values:,} values each pass the limit of {MAX_DRAWN_VALUES:,}. "
            f"Ask for at most {MAX_DRAWN_VALUES // values:,} draws at a time."
        )
    return count
