"""Standard errors of the parameters of a linear Gaussian model."""

import numpy as np

from sktime_uc.engine._likelihood import evaluate
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.estimation._estimate import likelihood_problem, scaled_plan
from sktime_uc.estimation._std_errors import standard_errors
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._reduced_form import NO_REDUCTION


def parameter_errors(model: FittedModel) -> Floats:
    """Return those of `model.params`; NaN where fixed, on a bound or not determined."""
    structure, scaling, scale = model.structure, model.scaling, model.estimate.scale
    if scale == 0 or not structure.free:
        return np.full(len(structure.report_names), np.nan)
    problem = likelihood_problem(structure, scaling, model.sample)
    space = scaled_plan(structure, scaling, problem).space
    # Differences need all digits, which the reduced form of a long series does not keep.
    problem = problem._replace(concentrate=False, reduced=NO_REDUCTION)

    def loglik(values: Floats) -> float:
        return evaluate(problem, values, np.zeros(0))[0]

    def score(values: Floats) -> Floats:
        result = np.zeros(len(values))
        evaluate(problem, values, result)
        return result

    def report(values: Floats) -> Floats:
        return run_tape(structure.system_map.tape, values)[structure.report_nodes]

    values = model.estimate.values * scale ** (structure.parameter_units.degree / 2)
    errors = standard_errors(loglik, values, space.lower, space.upper, report, score)
    # A variance of zero can still depend on other parameters, through rounding alone.
    errors[(report(values) == 0) & (structure.report_units.series == 2).any(axis=1)] = np.nan
    return errors * scaling.factors(structure.report_units)
