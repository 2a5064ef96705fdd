"""The form of a series' automatic model, and the structure that is built from it.

The *form* says which components the model has. Most of it is the series' *spec*: its periods,
columns of X and holidays. The *structure* is that model's states and matrices, without data.
Its *tape* is the recorded arithmetic that turns the drawn parameters, the *inputs*, into those
matrices, and a *node* is the position of one result on the tape.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._builder import AutoBuilder
from sktime_uc.forecasting.auto._holidays import PooledHolidays
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure


class AutocovarianceNodes(NamedTuple):
    """The nodes from which the autocovariances of the changes of y follow.

    Each stationary term of the model has as its autocovariance the real part of `size * root**lag`.
    """

    terms: Ints  # (terms, 3): the real and imaginary parts of each term's root, and its size
    is_slope: np.ndarray  # (terms,): the term adds to the change of y, and not to y itself
    level_variance: int  # of the level's own disturbance
    coefficient_sizes: Ints  # the prior variances of the regression coefficients


class AutoStructure(Structure):
    """A structure that also knows what its inputs are, and its autocovariances."""

    def __init__(self, builder: AutoBuilder) -> None:
        node = builder.recorder.node
        terms = [
            [node(term.root_real), node(term.root_imaginary), node(term.size)]
            for term in builder.autocovariances
        ]
        self.autocovariance_nodes = AutocovarianceNodes(
            np.array(terms, np.int64),
            np.array([term.is_slope for term in builder.autocovariances]),
            node(builder.level_variance),
            np.array([node(size) for size in builder.coefficient_sizes], np.int64),
        )
        self.inputs = tuple(builder.inputs)
        self.n_coefficients = len(builder.coefficient_sizes)
        super().__init__(builder)
        # W and T_view pick the states that the likelihood's gradient needs at every step. No
        # gradient is taken here, and room for those states would limit the length of a series.
        self.system_map = self.system_map._replace(
            W=self.system_map.W[:, :0].copy(), T_view=np.full(len(self.system_map.T), -1)
        )


@dataclass(frozen=True)
class AutoForm:
    """All that decides the model of one series, short of its parameters and its breaks."""

    spec: DataSpec
    holidays: Slots | None = None  # its regression is a `PooledHolidays`
    minor: tuple[Hashable, ...] = ()  # the columns of X that have a smaller prior size

    builder_class: ClassVar[type[AutoBuilder]] = AutoBuilder

    @property
    def has_stationary_changes(self) -> bool:
        """Whether the changes of y are stationary, given the regressors.

        They are not if the seasonals follow a clock that is put forward and back. The fast
        filter then cannot be used.
        """
        return self.spec.clock is None

    def structure(self, n_breaks: int = 0) -> AutoStructure:
        """Return the model. The step dummies of its level breaks are its last regressors."""
        return _build(self, n_breaks)

    def standardised_regressors(self, scaling: Scaling, design: Floats) -> Floats:
        """Return the columns of a design that have coefficients, centred and scaled.

        The builder declares those columns last, with a block of one state for each. Unknown
        values, which only gaps in y have, become zero.
        """
        n_coefficients = self.structure().n_coefficients
        columns = design[:, design.shape[1] - n_coefficients :]
        blocks = slice(len(scaling.block_unit) - n_coefficients, None)
        standardised = (columns - scaling.block_centre[blocks]) / scaling.block_unit[blocks]
        return np.where(np.isnan(standardised), 0.0, standardised)


@lru_cache(maxsize=64)
def _build(form: AutoForm, n_breaks: int) -> AutoStructure:
    builder = form.builder_class(dict(form.spec.schema), spec=form.spec)
    builder.declare_time_series()
    builder.declare_regressors(form.minor)
    if form.holidays is not None:
        holidays: PooledHolidays = form.holidays.regression
        builder.declare_holidays(holidays)
    builder.declare_breaks(n_breaks)
    return AutoStructure(builder)
