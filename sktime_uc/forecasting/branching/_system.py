"""What the branching filter takes, carries and leaves behind. `_kernels.py` has the method.

n, m   the numbers of rows and of states
J      the number of hypotheses: accounts of the past, each with a normal state
K      the number of branches: the systems that a step can have
paths  the number of passes over the rows; more than one only in a simulation
views  linear combinations of the states whose moments are wanted
"""

from typing import NamedTuple

from sktime_uc.engine._system import Floats, Ints, System
from sktime_uc.forecasting.branching._feedback import FeedbackParameters

# Positions on the third axis of `BranchingTrace.predictions`.
WEIGHT = 0
MEAN = 1
VARIANCE = 2

# Positions on the third axis of `BranchingTrace.views`.
VIEW_MEAN = 0
VIEW_VARIANCE = 1

# The least weight of a branch, so that no hypothesis dies of underflow. Chosen by judgement.
LEAST_WEIGHT = 1e-150


class BranchingSystem(NamedTuple):
    """A model at given parameters."""

    matrices: System  # Q has a row of values for each branch, and H is (seasons, K)
    probabilities: Floats  # (J, K): of each branch, given the hypothesis
    successors: Ints  # (J, K): the hypothesis that each branch joins
    drift: Floats  # (K,): what each branch adds to the level
    level_state: int  # the position of the level
    feedback: FeedbackParameters  # how the filter's own estimates set the next system


class Hypotheses(NamedTuple):
    """All that the filter knows between two steps.

    The states have been multiplied by T, but lack the next step's drift and disturbance, which
    depend on the branch.
    """

    weights: Floats  # (J,): the probability of each hypothesis
    a: Floats  # (J, m): the mean of the state
    P: Floats  # (J, m, m): its covariance, without the diffuse part
    B: Floats  # (diffuse states, m): its first rows span the directions that are still diffuse
    n_diffuse: Ints  # (1,): the number of those rows; an array, so that kernels can change it
    memory: Floats  # what GARCH and the smooth transition carry along; see `_feedback.py`


class BranchingTrace(NamedTuple):
    """The results of each path and row.

    All fields but the first two hold only the last row, unless the caller asked to keep all.
    """

    y: Floats  # (paths, n): the data, with any draws in the place of missing values
    loglik: Floats  # (paths, n): its terms; NaN from where a variance is not positive
    # (paths, n, 3, J, K): the weight, mean and variance of y in each branch of each hypothesis,
    # given the earlier rows. Where y is diffuse, the first of these variances is infinite.
    predictions: Floats
    weights: Floats  # (paths, n, J): the filtered probabilities of the hypotheses
    memory: Floats  # (paths, n, MEMORY_SIZE): as in force in each row
    views: Floats  # (paths, n, 2, views): means and variances
