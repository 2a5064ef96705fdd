"""A model of several series without its data (STAMP section 9.1.3).

Each of the p series has an *equation*: a list of components. A *joint disturbance* is the same
disturbance in all equations, such as that of the level. Its covariance is `share * matrix`. The
search estimates the matrix (p, p). The share is one, except for a stationary component, where it
is a factor such as 1 - damping^2, so that the matrix is the covariance of the component itself.

Both are formulas of the parameters. The model's *tape* (`engine/_tape.py`) records all its
formulas, and a *node* is the position of one. So `run_tape(...)[structure.matrix_nodes]` gives the
matrices as numbers.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from sktime_uc.components.base._builder import Schema
from sktime_uc.components.base._joint import JointBuilder, Patterns
from sktime_uc.engine._system import Ints
from sktime_uc.forecasting.multivariate._slots import equations_of
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure


class JointStructure(Structure):
    """Seemingly unrelated equations, with a covariance matrix for each disturbance."""

    def __init__(
        self,
        equations: Sequence[ResolvedComponents],
        schema: Schema,
        labels: tuple[str, ...],
        patterns: Patterns,
    ) -> None:
        """Declare the model.

        `schema` lists the columns of X, `labels` name the series, and `patterns` restrict the
        matrices, for example to be diagonal or of a low rank.
        """
        builder = JointBuilder(schema, labels=labels, patterns=patterns)
        builder.declare(equations)
        self.equations = equations
        self.schema = schema
        self.labels = labels
        self.joint_disturbances = list(builder.joint_disturbances.values())

        # Asking for a node can add it to the tape, so this comes before `Structure` reads that.
        node_of = builder.recorder.node
        cells = [
            node_of(cell)
            for disturbance in self.joint_disturbances
            for row in disturbance.matrix
            for cell in row
        ]
        shares = [node_of(disturbance.share) for disturbance in self.joint_disturbances]
        p = len(labels)
        self.matrix_nodes: Ints = np.array(cells, np.int64).reshape(-1, p, p)
        self.share_nodes: Ints = np.array(shares, np.int64)
        super().__init__(builder)

    @cached_property
    def separate_structures(self) -> list["JointStructure"]:
        """The model of each series alone, whose variances have the names that they have here."""
        return [
            JointStructure([equation], self.schema, (label,), Patterns())
            for equation, label in zip(self.equations, self.labels, strict=True)
        ]


def joint_structure(
    slots: Slots, spec: DataSpec, names: tuple[Hashable, ...], patterns: Patterns
) -> JointStructure:
    """Return the model of the series with these names.

    `slots` state the components, and `spec` has what the data add, such as the periods.
    """
    labels = tuple(str(0 if name is None else name) for name in names)
    if len(set(labels)) < len(labels):
        raise ValueError(f"Two columns of y have names that read alike: {names}. Rename one.")
    return _cached_structure(slots, spec, names, labels, patterns)


@lru_cache(maxsize=16)
def _cached_structure(
    slots: Slots,
    spec: DataSpec,
    names: tuple[Hashable, ...],
    labels: tuple[str, ...],
    patterns: Patterns,
) -> JointStructure:
    # The labels belong in the key: the names 1 and 1.0 are equal, but read differently.
    return JointStructure(equations_of(slots, spec, names), dict(spec.schema), labels, patterns)
