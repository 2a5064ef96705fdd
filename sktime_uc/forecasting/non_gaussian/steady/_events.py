"""Whether counts have enough events to learn a model from.

Events are counted by rows: a row has one if its count is not zero. For binomial counts, the rows
below their number of trials are counted instead if they are fewer. If counts are sparse,
`trend="auto"` replaces the *usual* model by the *steady* one, which has fewer diffuse states.
"""

from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel
from sktime_uc.forecasting.non_gaussian._zeros import FEWEST_EVENTS, count_events
from sktime_uc.forecasting.non_gaussian.distributions._base import Distribution, Observations
from sktime_uc.forecasting.non_gaussian.distributions._counts import Counts
from sktime_uc.forecasting.non_gaussian.steady._choice import TrendChoice
from sktime_uc.model._structure import Structure

# The usual model needs so many events for each of its diffuse states. Chosen by judgement.
_EVENTS_PER_STATE = 3


def is_sparse(family: type[Distribution], data: Observations, structure: Structure) -> bool:
    """Tell whether most counts are zero, and the rest too few for the diffuse states."""
    if not issubclass(family, Counts):
        return False
    n_events = count_events(family, data)
    n_needed = max(_EVENTS_PER_STATE * structure.n_diffuse, FEWEST_EVENTS)
    return n_events < n_needed and n_events < len(data.y) / 2


def has_first_events(
    before: NonGaussianModel, after: NonGaussianModel, choice: TrendChoice
) -> bool:
    """Tell whether an update brings events to a model that had too few to learn from.

    `before` and `after` are the model without and with the update. Only the events since the
    last break count.
    """
    family = type(before.distribution)
    if not issubclass(family, Counts):
        return False
    n_before = count_events(family, before.data_at(choice.since_last_break(before)))
    n_after = count_events(family, after.data_at(choice.since_last_break(after)))
    n_needed = FEWEST_EVENTS if choice.is_steady else 1
    return n_before < n_needed and n_after > n_before
