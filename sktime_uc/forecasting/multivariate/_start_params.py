"""From a user's `start_params` to the inputs of the joint search.

A user names parameters as `params_` reports them, such as `level.covariance[a, b]`. The search
has other *inputs*, such as the elements of a matrix's square root. So each stated covariance
matrix is first put together whole, and then converted.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from sktime_uc._arguments import check_option
from sktime_uc.components.base._joint import JointDisturbance
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.estimation._start import inputs_for
from sktime_uc.forecasting.multivariate._starts import Start, values_near
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.model._scaling import Scaling

# Both constants are chosen by judgement, and are shares of a stated matrix's trace.
# A negative eigenvalue smaller than this is rounding error.
_ROUNDING = 1e-9
# This much is added to each variance, because a square root of zero has no gradient.
_RIDGE = 1e-6


def stated_inputs(
    structure: JointStructure, scaling: Scaling, start: Mapping[str, float]
) -> dict[str, float]:
    """Return the inputs that give the parameters in `start`. Both are in the data's units.

    A matrix needs all its variances, and its covariances default to zero. The inputs that `start`
    does not determine are left out.
    """
    for name in start:
        check_option("start parameter", name, structure.report_names)
    # The work is done for standardised data. These factors lead from there to the data's units.
    factors = scaling.factors(structure.report_units)
    factor_by_name = dict(zip(structure.report_names, factors, strict=True))
    remaining = {name: value / factor_by_name[name] for name, value in start.items()}

    disturbances = structure.joint_disturbances
    covariances = {}  # by the position of the disturbance
    for c, disturbance in enumerate(disturbances):
        covariance = _pop_covariance(remaining, disturbance, structure.n_series)
        if covariance is not None:
            covariances[c] = covariance

    names = [parameter.name for parameter in structure.parameters]
    matrix_inputs = {names[k] for disturbance in disturbances for k in disturbance.inputs}
    other_inputs = {
        name: value
        for name, value in inputs_for(structure, remaining).items()
        if name in names and name not in matrix_inputs
    }
    values = _values_giving(structure, covariances, other_inputs)
    values = values * scaling.factors(structure.parameter_units)
    stated = {names[k] for c in covariances for k in disturbances[c].inputs} | set(other_inputs)
    return {name: float(value) for name, value in zip(names, values, strict=True) if name in stated}


def _pop_covariance(
    params: dict[str, float], disturbance: JointDisturbance, n_series: int
) -> Floats | None:
    """Remove a disturbance's entries from `params`, and return its matrix; None if not stated."""
    request = disturbance.request  # it knows the entries' names, and a typical variance
    matrix = np.zeros((n_series, n_series))
    for i in range(n_series):
        matrix[i, i] = params.pop(request.input_name("variance", i), np.nan)
    for i, j in itertools.combinations(range(n_series), 2):
        matrix[i, j] = params.pop(request.input_name("covariance", i, j), 0.0)
        matrix[j, i] = matrix[i, j]

    if np.isnan(matrix.diagonal()).all() and np.nansum(np.abs(matrix)) == 0:
        return None
    if np.isnan(matrix).any() or np.linalg.eigvalsh(matrix)[0] < -_ROUNDING * matrix.trace():
        raise ValueError(
            f"start_params must give the variance of the {disturbance.title} for all series or "
            "for none, and covariances that fit those."
        )
    size = matrix.trace() or request.typical
    return matrix + _RIDGE * size * np.eye(n_series)


def _values_giving(
    structure: JointStructure, covariances: Mapping[int, Floats], other_inputs: dict[str, float]
) -> Floats:
    """Return standardised values of all inputs, which give some disturbances these covariances.

    A covariance is the searched matrix times a *share*, which can depend on the other inputs: a
    damped slope's is 1 - damping^2. So the model's formulas, its *tape*, are first evaluated for
    the shares, with identities for the matrices.
    """
    matrices = np.tile(np.eye(structure.n_series), (len(structure.joint_disturbances), 1, 1))
    provisional = values_near(structure, Start(other_inputs, matrices))
    shares = run_tape(structure.system_map.tape, provisional)[structure.share_nodes]
    for c, covariance in covariances.items():
        matrices[c] = covariance / shares[c]
    return values_near(structure, Start(other_inputs, matrices))
