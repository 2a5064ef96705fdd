"""Which of many regressors stand out, so that the others can be shrunk harder.

Columns enter one at a time by generalised least squares under a simple structural model, and
leave again, as long as the extended BIC falls (Chen and Chen 2008).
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

_MANY = 8  # fewer columns share one prior
_ROUNDS = 3  # of selecting, and of fitting the model to what the chosen leave
_SPANNED = 1e-8


def minor_columns(structure: Structure, spec: DataSpec, sample: Sample) -> tuple[Hashable, ...]:
    """Return the columns of X that do not stand out; none if X is narrow or y too short."""
    used = [k for k, x in enumerate(structure.regressors) if isinstance(x.source, Column)]
    columns = [structure.regressors[k].column for k in used]
    if len(set(columns)) < _MANY:
        return ()
    X = np.nan_to_num(sample.design[:, used] - np.nanmean(sample.design[:, used], axis=0)).T
    bare, rest = Sample(sample.y, sample.design[:, :0], sample.first), sample.y
    for periods in (spec.periods, ()):
        plain = structure_of(Slots("drift", sp=list(periods) or 1), DataSpec((), False, ()))
        with contextlib.suppress(*CANNOT_FIT):
            for _ in range(_ROUNDS):
                model = fit_model(plain, bare._replace(y=rest))
                chosen, slopes = _select(Effects(replace(model, sample=bare, states={})), X)
                rest = sample.y - model.scaling.unit * (slopes @ X[chosen])[:, None]
            kept = {columns[k] for k in chosen}
            return tuple(column for column in dict.fromkeys(columns) if column not in kept)
    return ()


def _select(effects: Effects, X: Floats) -> tuple[list[int], Floats]:
    """Return the chosen rows of X, and their coefficients."""
    gram, links = X @ np.array([effects.weigh(x) for x in X]).T, X @ effects.score
    n, price = effects.freedom, math.log(max(effects.freedom, 2)) + 2 * math.log(len(X))

    def solved(chosen: list[int]) -> Floats:
        own = gram[np.ix_(chosen, chosen)]
        return np.linalg.solve(own + _SPANNED * np.diag(own.diagonal() + 1e-300), links[chosen])

    def loss(chosen: list[int]) -> float:
        left = effects.squares - float(links[chosen] @ solved(chosen))
        return n * math.log(max(left, 1e-12 * effects.squares, 1e-300)) + price * len(chosen)

    # Several columns may each hide the others, so go on past a rise and keep the best set.
    chosen: list[int] = []
    best = chosen
    while len(chosen) < min(n // 4, len(X), len(best) + 4):
        chosen = min(([*chosen, k] for k in range(len(X)) if k not in chosen), key=loss)
        best = min(best, chosen, key=loss)
    while best:
        fewer = min(([j for j in best if j != k] for k in best), key=loss)
        if loss(fewer) >= loss(best):
            break
        best = fewer
    return best, solved(best)
