"""The data and the parameter values of a model, and whether the data determine its states.

A `Structure`, which is a model without data, needs a `Sample` and an `Estimate` to become a
`FittedModel`. There are n rows, one for each time step, and p series. The other letters are those
of `engine/_system.py`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import enumerate_some
from sktime_uc._errors import FitError
from sktime_uc.engine._likelihood import SystemMap
from sktime_uc.engine._system import Floats, Ints, State
from sktime_uc.model._structure import Structure

# The tolerances of `check_identified`, which are chosen by judgement.
# R is the triangular factor of the information on the diffuse states, with a column for each.
# A column of R that is at most this share of the longest holds only rounding errors.
_NEGLIGIBLE_COLUMN = 1e-11
# With columns of length one, a singular value below this is a direction that the data miss.
_LEAST_SINGULAR_VALUE = 1e-9
# A state is named in the error if it has more than this weight in such a direction.
_LEAST_NAMED_WEIGHT = 1e-4
# The error lists at most so many coefficients.
_MOST_NAMED = 10


class Sample(NamedTuple):
    """The data of a model: after any Box-Cox transform, but not yet centred or scaled."""

    y: Floats  # (n, p); NaN where missing
    design: Floats  # (n, regressors): the values of the regressors
    first: int  # the time step of row 0, which gives the season of a seasonal irregular


class Estimate(NamedTuple):
    """The parameters of a model for standardised data. Its fields are saved by name."""

    values: Floats  # in the order of `Structure.parameters`
    # A common factor of all variances: the concentrated sigma^2, or one if none is concentrated
    # out. It is zero for an exact fit.
    scale: float
    converged: bool = True  # whether the search that found them did
    iterations: int = 0  # of that search

    def record(self, structure: Structure) -> dict[str, Any]:
        """Return the estimate as plain data, with the values by name."""
        names = [parameter.name for parameter in structure.parameters]
        value_by_name = dict(zip(names, self.values.tolist(), strict=True))
        return self._asdict() | {"values": value_by_name}

    @classmethod
    def from_record(cls, structure: Structure, record: Mapping[str, Any]) -> "Estimate":
        """Rebuild an estimate from the plain data that `record` returns."""
        fields = dict(record)
        value_by_name = record["values"]
        fields["values"] = np.array([value_by_name[each.name] for each in structure.parameters])
        return cls(**fields)


def starting_at_step(system_map: SystemMap, step: int) -> SystemMap:
    """Return the system map for a pass of the filter that begins at the time step `step`.

    The map says which formula of the parameters stands where in the system matrices. Its H has a
    row for each season that has a variance of its own, and is rotated to begin with this step's.
    """
    if len(system_map.H) == 1:
        return system_map
    return system_map._replace(H=np.roll(system_map.H, -step, axis=0))


def check_identified(structure: Structure, state: State) -> None:
    """Refuse a model whose diffuse states the data cannot tell apart, and name its components.

    `state` is the filter's after the last row.
    """
    undetermined = _undetermined_diffuse_states(state)
    if not len(undetermined):
        return
    blocks = [structure.blocks[b] for b in structure.block_of_diffuse_state[undetermined]]
    names = [repr(name) for name in dict.fromkeys(block.name for block in blocks)]
    if any(block.is_coefficient for block in blocks):
        raise FitError(
            f"Collinear regressors: the observed rows cannot determine the effects of "
            f"{enumerate_some(names, _MOST_NAMED)}. Drop a regressor or intervention "
            "that is constant, always zero, or a combination of the other terms."
        )
    raise FitError(
        f"The observed rows cannot determine {enumerate_some(names)}: some "
        "seasons are never observed in them, or the series is too short for the period. Use "
        "fewer harmonics, another sp, or seasonal=None. A row whose lagged X is absent is not "
        "observed, so give X for closed days too; fit series that close at different times "
        "separately, and keep the knots of a spline in the open seasons."
    )


def _undetermined_diffuse_states(state: State) -> Ints:
    """Return the positions, among the diffuse states, of those that the data do not determine.

    The filter estimates them from a triangular least squares problem R delta = q. The states
    sought are those that take part in the null space of R.
    """
    R = state.R[:, :-1]  # the last column is q
    lengths = np.linalg.norm(R, axis=0)
    is_negligible = lengths <= _NEGLIGIBLE_COLUMN * lengths.max()
    lengths[is_negligible] = np.inf  # the division makes such a column zero
    _, singular_values, directions = np.linalg.svd(R / lengths)
    null_space = directions[singular_values < _LEAST_SINGULAR_VALUE]
    return np.flatnonzero((np.abs(null_space) > _LEAST_NAMED_WEIGHT).any(axis=0))
