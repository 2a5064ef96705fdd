"""The inputs of an automatic model: the parameters that are drawn from its prior."""

from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    """What an input is. That decides the scale on which its prior is normal."""

    SHARE = auto()  # a variance, drawn in logs; the shares are then scaled to add up to one
    VARIANCE = auto()  # drawn in logs, relative to the sum of the shares
    DURATION = auto()  # in periods, drawn in logs
    DAMPING = auto()  # between zero and one, drawn in logits
    EXPONENT = auto()  # drawn as it is


class Input(NamedTuple):
    """One parameter of an automatic model."""

    name: str  # unique within the model, such as "seasonal_12.size"
    kind: Kind
    prior_key: str  # its row in the prior's table, which several inputs may share
    part: str  # the component that it belongs to, such as "drift" or "seasonal_12"
    shrunk_with: str | None = None  # an input whose low values make this one smaller too

    @property
    def is_variance(self) -> bool:
        """Whether it is among the inputs that switch their component off when they are zero."""
        return self.kind in (Kind.SHARE, Kind.VARIANCE)
