"""The saved form of every estimator: its arguments, and a versioned record."""

from typing import Any

FORMAT = 1


class Versioned:
    """Makes pickle, and so sktime's `save`, write no private class of this package.

    A change to what `_record` writes needs a new FORMAT, and a migration here.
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
        # The constructor gives arguments added since their defaults.
        type(self).__init__(self, **state["arguments"])
        vars(self).update(self._restore(dict(state["record"])))
