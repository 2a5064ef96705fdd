"""The data and the parameter values of a model, and whether the data determine it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import enumerate_some
from sktime_uc._errors import FitError
from sktime_uc.engine._likelihood import SystemMap
from sktime_uc.engine._system import Floats, State
from sktime_uc.model._structure import Structure


class Sample(NamedTuple):
    """The data of a model, in their own units."""

    y: Floats  # (n, p)
    design: Floats  # (n, regressors)
    first: int  # the step of row 0, which gives the season of the irregular


class Estimate(NamedTuple):
    """Parameters of the standardised data."""

    values: Floats
    scale: float  # a common factor of all variances; zero for an exact fit
    converged: bool = True
    iterations: int = 0

    def record(self, structure: Structure) -> dict[str, Any]:
        """Return the estimate as plain data, with the values by name."""
        names = [parameter.name for parameter in structure.parameters]
        return self._asdict() | {"values": dict(zip(names, self.values.tolist(), strict=True))}

    @classmethod
    def from_record(cls, structure: Structure, record: Mapping[str, Any]) -> "Estimate":
        """Undo `record`."""
        values = np.array([record["values"][p.name] for p in structure.parameters])
        return cls(**{**record, "values": values})


def in_season(system_map: SystemMap, step: int) -> SystemMap:
    """Return the map of a pass that begins at `step`."""
    if len(system_map.H) == 1:
        return system_map
    return system_map._replace(H=np.roll(system_map.H, -step, axis=0))


def check_identified(structure: Structure, state: State) -> None:
    """Refuse diffuse states that the data cannot tell apart, by name."""
    R = state.R[:, :-1]
    lengths = np.linalg.norm(R, axis=0)
    lengths[lengths <= 1e-11 * lengths.max()] = np.inf
    _, sizes, directions = np.linalg.svd(R / lengths)
    lost = directions[sizes < 1e-9]
    if not len(lost):
        return
    involved = structure.diffuse_blocks[np.abs(lost).max(axis=0) > 1e-4]
    names = list(dict.fromkeys(structure.blocks[b].name for b in involved))
    if any(structure.blocks[b].coefficient for b in involved):
        raise FitError(
            f"Collinear regressors: the observed rows cannot determine the effects of "
            f"{enumerate_some(map(repr, names), 10)}. Drop a regressor or intervention "
            "that is constant, always zero, or a combination of the other terms."
        )
    raise FitError(
        f"The observed rows cannot determine {enumerate_some(map(repr, names))}: some "
        "seasons are never observed in them, or the series is too short for the period. Use "
        "fewer harmonics, another sp, or seasonal=None. A row whose lagged X is absent is not "
        "observed, so give X for closed days too; fit series that close at different times "
        "separately, and keep the knots of a spline in the open seasons."
    )
