"""The saved form of every estimator: its arguments, and a versioned record of plain data.

A pickle names no private class or module of this package, so the inside can be rearranged
while old files still load. `_migrations.py` brings earlier formats up to the present one.
"""

import copyreg
import pkgutil
import sys
from abc import ABCMeta
from typing import Any

from sktime_uc._migrations import migrate

# The version of the records that this release writes.
FORMAT = 5


class Exported(ABCMeta):
    """A metaclass that pickles a public class under its public name, so that its file can move.

    The instances' own `__reduce__` would not do: sktime's `save` pickles the class too.
    It derives from `ABCMeta` so that users can still mix in abstract classes.
    """


def _by_public_name(cls: type) -> Any:
    """Tell pickle how to find a class again."""
    for module in ("sktime_uc", "sktime_uc.components"):
        if getattr(sys.modules[module], cls.__name__, None) is cls:
            return pkgutil.resolve_name, (f"{module}:{cls.__name__}",)
    return cls.__qualname__  # as for any other class


copyreg.pickle(Exported, _by_public_name)


class Versioned(metaclass=Exported):
    """Makes pickle, and so sktime's `save`, write no private class of this package.

    A record may gain a key whose absence means a default. Any other change to what `_record`
    writes needs a new FORMAT, and a step in `_migrations.py`.
    """

    def _record(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """Return the attributes with every private object replaced by plain data."""
        return attributes

    def _restore(self, record: dict[str, Any]) -> dict[str, Any]:
        """Undo `_record`."""
        return record

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        names = self.get_param_names()  # type: ignore[attr-defined]
        arguments = {name: attributes.pop(name) for name in names}
        return {"format": FORMAT, "arguments": arguments, "record": self._record(attributes)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {state['format']} by a "
                f"newer sktime_uc; this version reads formats up to {FORMAT}. Upgrade it."
            )
        record = dict(state["record"])
        migrate(record, state["format"])
        # The constructor gives their defaults to the arguments that the file does not know.
        type(self).__init__(self, **state["arguments"])
        vars(self).update(self._restore(record))
