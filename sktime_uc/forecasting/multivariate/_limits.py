"""Whether a joint model has enough data for its parameters, and can be fitted in fair time.

The parameters of full covariance matrices grow with the square of the number of series, so both
limits are soon met. The *spare* observations are those that the diffuse initial states and the
regression coefficients leave over. A matrix's *pattern* is its restriction, such as diagonal.
"""

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc._warnings import warn
from sktime_uc.components.base._covariance import Full, Homogeneous
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.multivariate._structure import JointStructure

# All these constants are chosen by judgement.
# Estimates are not trusted with fewer spare observations than this for each parameter.
_OBSERVATIONS_PER_PARAMETER = 3
# The work of a search is observations times states squared times parameters. This much takes
# about a minute.
_WORK_OF_A_MINUTE = 1.5e10
# This much takes several minutes.
_WORK_OF_MINUTES = 6e10


def spare_observations(structure: JointStructure, y: Floats) -> int:
    """Return the number of values in y that initial states and coefficients leave over."""
    return int(np.count_nonzero(~np.isnan(y))) - structure.n_diffuse


def has_few_observations(structure: JointStructure, y: Floats) -> bool:
    """Tell whether the observations are too few to trust the estimates of so many parameters."""
    return spare_observations(structure, y) < _OBSERVATIONS_PER_PARAMETER * structure.n_free


def check_effort(structure: JointStructure, y: Floats) -> None:
    """Warn of a search that may take minutes; refuse it if the data are too few for it as well."""
    work = y.size * structure.n_states**2 * structure.n_free
    if work < _WORK_OF_A_MINUTE:
        return
    if all(disturbance.pattern.is_independent for disturbance in structure.joint_disturbances):
        return  # all matrices are diagonal already, which is the cure that the messages offer
    size = f"The {structure.n_series} series have {structure.n_free} parameters"
    cure = "Fit up to ten series together, or give covariance='diagonal'"
    if work > _WORK_OF_MINUTES and has_few_observations(structure, y):
        raise FitError(
            f"{size} and only {spare_observations(structure, y)} observations to spare: the search "
            f"would take minutes, and its estimates could not be trusted. {cure}."
        )
    warn(f"{size}, and may take minutes; verbose=True shows the progress. {cure}.", UserWarning)


def check_joint_length(structure: JointStructure, y: Floats) -> None:
    """Raise a `FitError` if the series are too short to determine the parameters at all."""
    n_spare = spare_observations(structure, y)
    n_series = structure.n_series
    has_free_matrix = any(
        isinstance(disturbance.pattern, Full | Homogeneous)
        for disturbance in structure.joint_disturbances
    )
    # With no more spare rows than series, a free matrix can fit some combination of them exactly.
    allows_exact_fit = has_free_matrix and n_spare <= n_series**2
    if n_spare < structure.n_free or allows_exact_fit:
        raise FitError(
            f"The {n_series} series are too short for {structure.n_free} parameters: initial "
            f"states and coefficients leave {n_spare} observations. "
            "Give more data or fewer series, or "
            "restrict covariance to 'equicorrelated', 'diagonal' or a low rank."
        )
