"""Changes to an estimator that happen whole or not at all.

Fits are replaced and never changed, so a shallow copy of an estimator's attributes is a
complete snapshot of it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

Estimator = TypeVar("Estimator")


@contextmanager
def all_or_nothing(*estimators: object) -> Iterator[None]:
    """Put the estimators' attributes back after an error or Ctrl-C."""
    before = [dict(vars(estimator)) for estimator in estimators]
    try:
        yield
    except BaseException:
        for estimator, attributes in zip(estimators, before, strict=True):
            estimator.__dict__ = attributes
        raise


@contextmanager
def private_copy(estimator: Estimator) -> Iterator[Estimator]:
    """Yield a copy that no other thread sees; on success, take over the attributes set on it.

    sktime stores the horizon on the forecaster during a forecast, and reads it back. Threads
    that share a forecaster would get each other's.
    """
    before = dict(vars(estimator))
    copy = object.__new__(type(estimator))
    vars(copy).update(before)
    yield copy
    for name, value in vars(copy).items():
        if name not in before or value is not before[name]:
            vars(estimator)[name] = value
