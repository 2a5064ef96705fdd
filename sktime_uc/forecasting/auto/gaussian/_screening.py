"""Which of many columns of X stand out, so that the others, the *minor* ones, shrink harder.

The test is generalised least squares (GLS), with errors from a simple structural model: a level
with a drift, the seasonals and an irregular. Regressors enter one at a time, and leave again, to
minimise the extended BIC (Chen and Chen 2008). For k of p regressors, that is

    n log(the GLS sum of squares) + k (log n + 2 log p),

where n is the number of observations less the diffuse states. The variances of the structural
model depend on the regressors, so fitting it and selecting them take turns.

A column of X that has categories gives several regressors, and stands out if any of them does.
"""

import contextlib
import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from sktime_uc._errors import CANNOT_FIT
from sktime_uc.components._regression import Column
from sktime_uc.engine._system import Floats
from sktime_uc.estimation._estimate import fit_model
from sktime_uc.inference._effects import Effects
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._sample import Sample
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure, structure_of

# The numbers below are chosen by judgement.
# With fewer columns than this none is minor, and all share one prior.
_FEWEST_SCREENED = 8
# The turns of fitting the structural model and selecting regressors.
_ROUNDS = 3
# Each selected regressor needs so many observations.
_OBSERVATIONS_PER_REGRESSOR = 4
# Regressors may hide each other's effects, so the search goes on so far past the best set.
_LOOK_AHEAD = 4
# Each regressor's information is raised by this share, so that collinear ones can be solved for.
_RIDGE = 1e-8
# What is left of the sum of squares counts as at least this share of it. Less is rounding.
_LEAST_SHARE_LEFT = 1e-12
# Keeps a pivot or the argument of a logarithm from being exactly zero.
_TINY = 1e-300


def minor_columns(structure: Structure, spec: DataSpec, sample: Sample) -> tuple[Hashable, ...]:
    """Return the columns of X that do not stand out; none if X is narrow or y too short.

    `structure` lists the regressors of the sample's design, and `spec` has the seasonal periods.
    """
    regressors = structure.regressors
    from_X = [k for k, regressor in enumerate(regressors) if isinstance(regressor.source, Column)]
    column_of_candidate = [regressors[k].column for k in from_X]
    columns = dict.fromkeys(column_of_candidate)
    if len(columns) < _FEWEST_SCREENED:
        return ()
    design = sample.design[:, from_X]
    candidates = np.nan_to_num(design - np.nanmean(design, axis=0)).T

    # A series that is too short for its seasonals is tried again without them.
    for periods in (spec.periods, ()):
        slots = Slots(trend="drift", sp=list(periods) or 1)
        error_structure = structure_of(slots, DataSpec(periods=(), dated=False, schema=()))
        with contextlib.suppress(*CANNOT_FIT):
            chosen = _fit_and_select(error_structure, sample, candidates)
            standing_out = {column_of_candidate[k] for k in chosen}
            return tuple(column for column in columns if column not in standing_out)
    return ()


def _fit_and_select(error_structure: Structure, sample: Sample, candidates: Floats) -> list[int]:
    """Return the positions of the selected `candidates`, which are shaped (regressors, rows)."""
    without_design = sample._replace(design=sample.design[:, :0])
    unexplained = sample.y
    for _ in range(_ROUNDS):
        # The variances are fitted to what the last selection left, but all of y is selected on.
        model = fit_model(error_structure, without_design._replace(y=unexplained))
        effects = Effects(replace(model, sample=without_design, states={}))
        regression = _SubsetRegression(effects, candidates)
        chosen = regression.select()
        explained = regression.coefficients(chosen) @ candidates[chosen]
        # The regression is of standardised y, which `unit` takes back to the data's units.
        unexplained = sample.y - model.scaling.unit * explained[:, None]
    return chosen


class _SubsetRegression:
    """The GLS regressions of standardised y on subsets of some candidates, given by position."""

    def __init__(self, effects: Effects, candidates: Floats) -> None:
        # With M the GLS weight matrix of the errors, `weigh(x)` is M x, and `score` is M y.
        weighted = np.array([effects.weigh(candidate) for candidate in candidates])
        # The two sides of the normal equations of all the candidates.
        self._information = candidates @ weighted.T
        self._scores = candidates @ effects.score
        self._squares = effects.squares
        self._freedom = effects.freedom
        self._penalty = math.log(max(effects.freedom, 2)) + 2 * math.log(len(candidates))

    def select(self) -> list[int]:
        """Return the subset that forward selection and then backward elimination arrive at."""
        return self._eliminate_backward(self._select_forward())

    def coefficients(self, subset: list[int]) -> Floats:
        information = self._information[np.ix_(subset, subset)]
        ridge = _RIDGE * np.diag(information.diagonal() + _TINY)
        return np.linalg.solve(information + ridge, self._scores[subset])

    def _extended_bic(self, subset: list[int]) -> float:
        explained = float(self._scores[subset] @ self.coefficients(subset))
        squares_left = max(self._squares - explained, _LEAST_SHARE_LEFT * self._squares, _TINY)
        return self._freedom * math.log(squares_left) + self._penalty * len(subset)

    def _select_forward(self) -> list[int]:
        """Add the best candidate again and again, and return the best subset on the way."""
        n_candidates = len(self._scores)
        largest_size = min(self._freedom // _OBSERVATIONS_PER_REGRESSOR, n_candidates)
        subset: list[int] = []
        best = subset
        while len(subset) < min(largest_size, len(best) + _LOOK_AHEAD):
            with_one_more = [[*subset, k] for k in range(n_candidates) if k not in subset]
            subset = min(with_one_more, key=self._extended_bic)
            best = min(best, subset, key=self._extended_bic)
        return best

    def _eliminate_backward(self, subset: list[int]) -> list[int]:
        """Drop one regressor at a time, for as long as that lowers the criterion."""
        while subset:
            with_one_less = [[k for k in subset if k != dropped] for dropped in subset]
            smaller = min(with_one_less, key=self._extended_bic)
            if self._extended_bic(smaller) >= self._extended_bic(subset):
                break
            subset = smaller
        return subset
