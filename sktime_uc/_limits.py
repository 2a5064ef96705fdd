"""Sizes past which a request is refused before any memory is taken."""

MAX_STATES = 1_000
MAX_STEPS = 20_000_000
MAX_HORIZON = 200_000
# A time grid may be this long whatever it holds; beyond, one step in 50 needs a row.
FREE_STEPS = 20_000
MAX_STEPS_PER_ROW = 50
MAX_DRAWS = 1_000_000
MAX_DRAWN_VALUES = 100_000_000  # draws times steps times quantities
