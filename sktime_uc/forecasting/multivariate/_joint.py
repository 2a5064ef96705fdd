"""A model of several series without data."""

from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from sktime_uc.components.base._builder import Component, Schema
from sktime_uc.components.base._joint import JointBuilder, Patterns
from sktime_uc.engine._system import Ints
from sktime_uc.forecasting.multivariate._structure import equations
from sktime_uc.model._slots import DataSpec, Slots
from sktime_uc.model._structure import Structure

Equations = Sequence[Sequence[tuple[Component, str]]]


class JointStructure(Structure):
    """Seemingly unrelated equations, with a covariance matrix for each disturbance."""

    def __init__(
        self, parts: Equations, schema: Schema, labels: tuple[str, ...], patterns: Patterns
    ) -> None:
        builder = JointBuilder(schema, labels=labels, patterns=patterns)
        builder.declare(parts)
        self.equations, self.schema, self.labels = parts, schema, labels
        self.joint_disturbances = list(builder.joint_disturbances.values())
        node = builder.recorder.node
        # The nodes of each disturbance's matrix, and of the share that multiplies it.
        cells = [
            [[node(cell) for cell in row] for row in f.matrix] for f in self.joint_disturbances
        ]
        self.matrix_nodes: Ints = np.array(cells, np.int64).reshape(-1, len(labels), len(labels))
        self.share_nodes = np.array(
            [node(disturbance.share) for disturbance in self.joint_disturbances], np.int64
        )
        super().__init__(builder)

    @cached_property
    def margins(self) -> list["JointStructure"]:
        """The model of each series alone."""
        return [
            JointStructure([parts], self.schema, (label,), Patterns())
            for parts, label in zip(self.equations, self.labels, strict=True)
        ]


@lru_cache(maxsize=16)
def joint_structure(
    slots: Slots, spec: DataSpec, names: tuple[Hashable, ...], patterns: Patterns
) -> JointStructure:
    """Return the model of the series with these names."""
    labels = tuple(str(0 if name is None else name) for name in names)
    if len(set(labels)) < len(labels):
        raise ValueError(f"Two columns of y have names that read alike: {names}. Rename one.")
    parts = equations(slots, spec, names)
    return JointStructure(parts, dict(spec.schema), labels, patterns)
