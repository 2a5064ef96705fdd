"""One-step predictions with the fixed states taken as known (STAMP section 9.3).

The ordinary filter learns a fixed coefficient as the data arrive, and its prediction errors
include that uncertainty. The diagnostics in `analysis/_linear_residuals.py` also need two
things that leave it out: the predictions behind the GLS residuals, and the prediction error
variance in the steady state. The letters are those of `engine/_system.py`.

The filter works on (y - centre) / unit, and its variances leave out a common factor, the scale.
So a variance returns to the data's units by the factor scale * unit^2. A block is a group of states
that move together, such as a trend, or a single coefficient.
"""

import numpy as np

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats, System
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._state import filter_in_place, final_moments

# The steady state is sought in passes of the filter, each twice as long as the one before.
# The number of time steps in the first pass. Chosen by judgement.
_FIRST_PASS_STEPS = 32
# The most time steps in one pass. Chosen by judgement.
_MOST_STEPS = 2**17
# The most operations in one pass, counted as steps times m^2 p. Chosen by judgement.
_MOST_OPERATIONS = 2e8
# The variance has converged once a pass changes it by at most this share. Chosen by judgement.
_RELATIVE_TOLERANCE = 1e-9


def gls_predictions(model: FittedModel) -> tuple[Floats, Floats]:
    """Return the means and variances (n, p) of one-step predictions, in the data's units.

    Each fixed coefficient is held at its estimate from all the data.
    """
    y = model.sample.y
    scaling = model.scaling
    system = model.system(row=0, design=model.sample.design)
    is_fixed = _fixed_states(model, system, coefficients_only=True)
    system = system._replace(start=np.where(is_fixed, GIVEN, system.start))

    final_mean, _ = final_moments(model)
    state = initial_state(system)
    state.A[-1, is_fixed] = final_mean[is_fixed]  # the last row of A is the state's mean
    # The filter is asked for the predicted moments of the signal, Z alpha.
    signal = run_filter(system, scaling.standardise(y), state, system.Z, PREDICTED)
    with np.errstate(invalid="ignore"):  # an exact fit has a scale of zero
        signal_variance = signal.variance * (model.estimate.scale * scaling.unit**2)
    mean = scaling.centre + scaling.unit * signal.mean
    return mean, signal_variance + model.noise(row=0, rows=len(y))


def steady_variance(model: FittedModel) -> Floats | None:
    """Return the limit (p,) of each series' prediction error variance, in the data's units.

    There is no limit, and the result is None, if the irregular's variance changes with the
    season, or if a state that a regressor multiplies is not fixed.

    In the limit every fixed state is known, so the filter starts that way. Learning such a
    state from the data would converge only at the slow rate of one over time.
    """
    structure = model.structure
    n_states = structure.n_states
    n_series = structure.n_series
    # The regressors of any row will do, since Z is replaced below.
    system = model.system(row=0, design=model.sample.design[-1:])
    if len(system.H) > 1:
        return None
    is_fixed = _fixed_states(model, system, coefficients_only=False)
    regression_blocks = [b for b, block in enumerate(structure.blocks) if block.views[0].regressor]
    if regression_blocks and not is_fixed[structure.states_of(regression_blocks)].all():
        return None

    known_start = np.where(system.start == DIFFUSE, GIVEN, system.start)
    # `structure.loading` is Z with zeros for the regressors, whose effects are known in the limit.
    system = system._replace(Z=structure.loading, start=known_start)
    # Unobserved steps spread the disturbances to every state that they can reach.
    state = filter_in_place(system, np.full((n_states, n_series), np.nan), initial_state(system))

    affordable_steps = _MOST_OPERATIONS / (n_states * n_states * n_series)
    # However large the model, a pass may have a few steps for each state.
    most_steps = min(_MOST_STEPS, max(affordable_steps, 4 * n_states))
    Z = structure.loading[0]
    variance = np.full(n_series, np.inf)
    n_steps = _FIRST_PASS_STEPS
    while n_steps <= most_steps:
        # The covariance does not depend on the values observed, so zeros will do.
        filter_in_place(system, np.zeros((n_steps, n_series)), state)
        previous = variance
        variance = ((Z @ state.P) * Z).sum(axis=1) + system.H[0]
        if (np.abs(previous - variance) <= _RELATIVE_TOLERANCE * variance).all():
            break
        n_steps *= 2
    return variance * (model.estimate.scale * model.scaling.unit**2)


def _fixed_states(model: FittedModel, system: System, coefficients_only: bool) -> np.ndarray:
    """Return a flag for each state: whether it belongs to a block that no disturbance moves.

    With `coefficients_only`, only a block that is a single regression coefficient counts.
    """
    structure = model.structure
    is_disturbed = np.zeros(structure.n_states, bool)
    nonzero_rows_of_Q = system.Q.at[system.Q.value != 0, 0]
    is_disturbed[nonzero_rows_of_Q] = True
    is_fixed = np.zeros(structure.n_states, bool)
    for block, states in zip(structure.blocks, structure.positions, strict=True):
        if not coefficients_only or (block.is_coefficient and len(states) == 1):
            is_fixed[states] = not is_disturbed[states].any()
    return is_fixed
