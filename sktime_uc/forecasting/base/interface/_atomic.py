"""Changes to an estimator that happen whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def all_or_nothing(*estimators: object) -> Iterator[None]:
    """Put the attributes back after an error or Ctrl-C. Fits are replaced, never changed."""
    before = [dict(vars(estimator)) for estimator in estimators]
    try:
        yield
    except BaseException:
        for estimator, attributes in zip(estimators, before, strict=True):
            estimator.__dict__ = attributes
        raise
