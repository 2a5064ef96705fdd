"""One estimate of what filtering costs, by which slow extras are limited or left out.

It counts operations and not seconds, so that no result depends on the machine. A *structure* is a
model without its data, and only its number of states matters here.
"""

from sktime_uc.model._structure import Structure

# What one observation costs the filter whatever the number of states, in multiplications.
# A rough figure.
_WORK_PER_VALUE = 200
# `summary` leaves out standard errors that need more work than this: a few seconds.
_SUMMARY_BUDGET = 3e9


def filter_work(structure: Structure, n_values: int) -> int:
    """Return roughly the multiplications of one pass of the filter over so many values."""
    return n_values * (_WORK_PER_VALUE + structure.n_states**2)


def is_slow_for_summary(structure: Structure, n_values: int, passes: float) -> bool:
    """Tell whether so many passes of the filter are too slow to be run unasked."""
    return passes * filter_work(structure, n_values) > _SUMMARY_BUDGET
