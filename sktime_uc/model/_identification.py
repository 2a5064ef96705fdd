"""Whether any amount of data could determine a correlation between two components."""

import math

import numpy as np

from sktime_uc.components.base._correlation import CorrelatedBuilder
from sktime_uc.components.base._formula import numbers
from sktime_uc.components.base._parameter import SearchInput
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.model._spectrum import frequencies, power, response

_STEP = 1e-5
# Rounding leaves about 1e-9 of an effect that can be undone; a real one leaves 1e-4 or more.
_LEFT_OVER = 1e-7


def check_correlation(builder: CorrelatedBuilder) -> None:
    """Refuse a correlation whose effect on the spectrum the other parameters can undo.

    The data show only the spectrum. The rank of its derivative is the same at almost
    all parameter values, so one arbitrary point decides.
    """
    tape, count = builder.recorder.tape(), len(builder.parameters)
    at = frequencies(4 * count + 20)

    def log_spectrum(values: Floats) -> Floats:
        nodes = run_tape(tape, values)
        total = np.full(len(at), numbers([builder.noise.get(0, [0.0])], nodes).mean())

        def part(rows: tuple[int, ...], columns: tuple[int, ...], matrix: Floats) -> Floats:
            left, right = (
                response([builder.blocks[b] for b in x], nodes, at) for x in (rows, columns)
            )
            return power(left, matrix, right)

        for _, variance, blocks, pattern in builder.disturbances:
            if builder.blocks[blocks[0]].views[0].regressor is None:
                total += part(
                    blocks, blocks, numbers(pattern, nodes) * numbers([[variance]], nodes)
                )
        for rows, columns, matrix in builder.cross:
            total += (1 + (rows != columns)) * part(rows, columns, numbers(matrix, nodes))
        return np.log(total)

    point = np.array([_arbitrary(parameter, k) for k, parameter in enumerate(builder.parameters)])
    free = [k for k, parameter in enumerate(builder.parameters) if parameter.low < parameter.high]
    steps = _STEP * np.eye(count)[free]
    slopes = np.column_stack([log_spectrum(point + h) - log_spectrum(point - h) for h in steps])
    slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    others, own = slopes[:, :-1], slopes[:, -1]  # the correlation is declared last
    if np.linalg.norm(own - others @ np.linalg.lstsq(others, own, 1e-8)[0]) < _LEFT_OVER:
        first, second = builder.pair
        raise ValueError(
            f"A correlation between the {first} and the {second} is not identified in this "
            "model: other variances would give exactly the same likelihood without it. Fix one "
            "of the variances, or correlate the level with a cycle or with arma=(2, 0)."
        )


def _arbitrary(parameter: SearchInput, k: int) -> float:
    """Return a moderate value with no special relation to the others."""
    wobble = (k + 1) * math.sqrt(2) % 1
    if parameter.units.series:  # only whether a variance is zero matters
        return 0.5 + wobble if parameter.high else 0.0
    if parameter.low == parameter.high:
        return parameter.low
    return 5 + 4 * wobble if parameter.search.is_period else 0.3 + 0.4 * wobble
