"""One-step predictions with the fixed coefficients taken as known (STAMP 9.3)."""

import numpy as np

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats, System
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._state import final_moments, pass_over

_SETTLED = 1e-9
# The search for the steady state ends after this many steps, or operations.
_MOST_STEPS, _MOST_WORK = 2**17, 2e8


def gls_predictions(model: FittedModel) -> tuple[Floats, Floats]:
    """Return means and variances (n, p), given the final estimates of fixed coefficients."""
    y, design, _ = model.sample
    system, scaling = model.system(0, design), model.scaling
    fixed = _fixed_states(model, system, coefficients_only=True)
    system = system._replace(start=np.where(fixed, GIVEN, system.start))
    state = initial_state(system)
    state.A[-1, fixed] = final_moments(model)[0][fixed]
    trace = run_filter(system, scaling.standardise(y), state, system.Z, PREDICTED)
    with np.errstate(invalid="ignore"):  # an exact fit has no scale
        variance = trace.variance * (model.estimate.scale * scaling.unit**2)
    return scaling.centre + scaling.unit * trace.mean, variance + model.noise(0, len(y))


def steady_variance(model: FittedModel) -> Floats | None:
    """Return the limit of each series' prediction error variance, or None if it has none.

    In the limit whatever never moves is known, so the filter starts that way; learning
    it would take the slow rate of one over time.
    """
    structure, system = model.structure, model.system(0, model.sample.design[-1:])
    fixed = _fixed_states(model, system, coefficients_only=False)
    loaded = [b for b, block in enumerate(structure.blocks) if block.views[0].regressor]
    if len(system.H) > 1 or (loaded and not fixed[structure.states_of(loaded)].all()):
        return None
    Z, (m, p) = structure.loading, (structure.size, structure.series)
    system = system._replace(Z=Z, start=np.where(system.start == DIFFUSE, GIVEN, system.start))
    # Unobserved steps spread the disturbances to every state that they can reach.
    state = pass_over(system, np.full((m, p), np.nan), initial_state(system))
    steps, variance = 32, np.full(p, np.inf)
    while steps <= min(_MOST_STEPS, max(_MOST_WORK / (m * m * p), 4 * m)):
        pass_over(system, np.zeros((steps, p)), state)
        earlier, variance = variance, ((Z[0] @ state.P) * Z[0]).sum(axis=1) + system.H[0]
        if (np.abs(earlier - variance) <= _SETTLED * variance).all():
            break
        steps *= 2
    return variance * (model.estimate.scale * model.scaling.unit**2)


def _fixed_states(model: FittedModel, system: System, coefficients_only: bool) -> np.ndarray:
    """Tell which states belong to a block that no disturbance moves."""
    structure = model.structure
    moving, fixed = np.zeros((2, structure.size), bool)
    moving[system.Q.at[system.Q.value != 0, 0]] = True
    for block, at in zip(structure.blocks, structure.positions, strict=True):
        if not coefficients_only or (block.coefficient and len(at) == 1):
            fixed[at] = not moving[at].any()
    return fixed
