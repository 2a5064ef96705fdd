"""Whether any amount of data could determine a correlation between two components.

The data show only the model's spectrum. So the correlation is not identified if the other
parameters can undo its effect on the spectrum: that is, if the derivative of the log spectrum
with respect to it is a linear combination of the other derivatives. The rank of the derivatives
is the same at almost all parameter values, so one arbitrary point decides.

The builder holds the model as its components declared it. Its matrices are formulas of the
parameters, recorded on a *tape*. Running the tape gives the value of each formula, or *node*.
"""

import math

import numpy as np

from sktime_uc.components.base._correlation import CorrelatedBuilder
from sktime_uc.components.base._formula import numbers
from sktime_uc.components.base._parameter import SearchInput
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.model._spectrum import cross_spectrum, frequencies, response

# The correlation's derivative, of length one, is regressed on the others. It is not identified if
# the residual is shorter than this. Rounding leaves about 1e-9, and a real effect 1e-4 or more.
_LEAST_RESIDUAL = 1e-7

# The remaining constants are chosen by judgement.
# The step of the central differences.
_STEP = 1e-5
# Singular values of the other derivatives below this share of the largest count as zero.
_RANK_TOLERANCE = 1e-8
# Keeps a derivative that is all zero from being divided by zero.
_LEAST_LENGTH = 1e-300
# The spectrum is compared at so many frequencies for each parameter, and at so many more.
_FREQUENCIES_PER_PARAMETER = 4
_EXTRA_FREQUENCIES = 20


def check_correlation(builder: CorrelatedBuilder) -> None:
    """Refuse a correlation whose effect on the spectrum the other parameters can undo."""
    derivatives = _derivative_directions(builder)
    of_correlation = derivatives[:, -1]  # it is declared last
    of_others = derivatives[:, :-1]
    weights, *_ = np.linalg.lstsq(of_others, of_correlation, rcond=_RANK_TOLERANCE)
    if np.linalg.norm(of_correlation - of_others @ weights) < _LEAST_RESIDUAL:
        first, second = builder.pair
        raise ValueError(
            f"A correlation between the {first} and the {second} is not identified in this "
            "model: other variances would give exactly the same likelihood without it. Fix one "
            "of the variances, or correlate the level with a cycle or with arma=(2, 0)."
        )


def _derivative_directions(builder: CorrelatedBuilder) -> Floats:
    """Return the log spectrum's derivatives (frequencies, free parameters), each of length one."""
    parameters = builder.parameters
    tape = builder.recorder.tape()
    at = frequencies(_FREQUENCIES_PER_PARAMETER * len(parameters) + _EXTRA_FREQUENCIES)

    def log_spectrum(values: Floats) -> Floats:
        return np.log(_spectrum(builder, run_tape(tape, values), at))

    point = np.array([_arbitrary_value(parameter, k) for k, parameter in enumerate(parameters)])
    is_free = [parameter.low < parameter.high for parameter in parameters]
    steps = _STEP * np.eye(len(parameters))[is_free]
    differences = np.column_stack(
        [log_spectrum(point + step) - log_spectrum(point - step) for step in steps]
    )
    return differences / np.maximum(np.linalg.norm(differences, axis=0), _LEAST_LENGTH)


def _spectrum(builder: CorrelatedBuilder, nodes: Floats, at: Floats) -> Floats:
    """Return the series' spectrum at the frequencies `at`, given the values of the tape's nodes.

    It is H plus g Q g* for each part of Q, where g is the frequency response of the blocks of
    states that the part disturbs (`_spectrum.py`).
    """

    def response_of(blocks: tuple[int, ...]) -> np.ndarray:
        return response([builder.blocks[b] for b in blocks], nodes, at)

    by_season = builder.noise.get(0, [0.0])  # H of the only series, which is number 0
    irregular_variances = numbers([by_season], nodes)
    spectrum = np.full(len(at), irregular_variances.mean())

    for disturbance in builder.disturbances:
        first_block = builder.blocks[disturbance.blocks[0]]
        if first_block.views[0].regressor is not None:
            continue  # a loading that changes with time has no spectrum
        covariance = numbers(disturbance.pattern, nodes) * numbers([[disturbance.variance]], nodes)
        state_response = response_of(disturbance.blocks)
        spectrum += cross_spectrum(left=state_response, covariance=covariance, right=state_response)

    for cross in builder.cross:  # the covariances between disturbances
        cross_covariance = numbers(cross.matrix, nodes)
        part = cross_spectrum(response_of(cross.rows), cross_covariance, response_of(cross.columns))
        if cross.rows != cross.columns:
            part = 2 * part  # between different blocks, the transpose is implied
        spectrum += part
    return spectrum


def _arbitrary_value(parameter: SearchInput, position: int) -> float:
    """Return a moderate value that has no special relation to those at other positions."""
    fraction = (position + 1) * math.sqrt(2) % 1
    if parameter.units.series:
        # A variance or a standard deviation, of which it only matters whether it is zero.
        return 0.5 + fraction if parameter.high else 0.0
    if parameter.low == parameter.high:
        return parameter.low
    if parameter.search.is_period:
        return 5 + 4 * fraction  # from 5 to 9 time steps
    return 0.3 + 0.4 * fraction  # from 0.3 to 0.7, which suits a damping or a correlation
