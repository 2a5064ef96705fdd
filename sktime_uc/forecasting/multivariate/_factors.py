"""Covariances between series, and the common factors that they imply (STAMP section 9.1.4).

For p series, the covariance matrix of a disturbance with rank k is

    C = L D L',

where L (p, k) holds the loadings, and the diagonal D the variances of k independent factors. The
*anchor* of a factor is the first series that it moves: its loading is one there, and zero above.
So the anchors' rows of L are a triangular matrix, whose inverse gives the factors from the
anchors' components.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from sktime_uc._arguments import check_option
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._views import Views, component_views

# A series brings a new factor if the earlier factors leave more than this share of its variance.
# Chosen by judgement: less is rounding error.
_LEAST_UNEXPLAINED = 1e-9


class Loadings(NamedTuple):
    """The loadings of a covariance matrix on its common factors."""

    matrix: Floats  # L (p, k)
    anchors: list[int]  # for each factor, the position of the first series that it moves

    def anchor_inverse(self) -> Floats:
        """Return the matrix (k, k) that turns the anchors' components into the factors."""
        if not self.anchors:
            return np.zeros((0, 0))
        return solve_triangular(self.matrix[self.anchors], np.eye(len(self.anchors)), lower=True)


def covariances(model: FittedModel) -> dict[str, Floats]:
    """Return the covariance matrix (p, p) of each disturbance, by name, in the data's units."""
    structure = model.structure
    assert isinstance(structure, JointStructure)
    nodes = model.nodes  # the values of the model's formulas, for standardised data
    unit = model.scaling.unit  # by which each series was divided
    # A stationary component's matrix is its own covariance, of which its disturbance has a share.
    shares = nodes[structure.share_nodes, None, None]
    multipliers = shares * np.outer(unit, unit) * model.estimate.scale
    titles = [disturbance.title for disturbance in structure.joint_disturbances]
    return dict(zip(titles, nodes[structure.matrix_nodes] * multipliers, strict=True))


def correlation(covariance: Floats) -> Floats:
    """Return the correlations of a covariance matrix; NaN for a series with no variance."""
    deviation = np.sqrt(np.diag(covariance))
    deviation[deviation == 0] = np.nan
    return (covariance / np.outer(deviation, deviation)).clip(-1.0, 1.0)


def component_loadings(model: FittedModel, component: str) -> Loadings:
    """Return the loadings of the disturbance that a user names, such as "level"."""
    matrices = covariances(model)
    check_option("component", component, matrices)
    return _factorise(matrices[component])


def cointegrating_vectors(model: FittedModel, component: str) -> tuple[Floats, list[int]]:
    """Return the combinations of the series that a component does not disturb.

    They are the rows of a matrix B (p - k, p) with B L = 0. Each row has a one for a series that
    anchors no factor, and the positions of those series are returned too. The component "trend"
    stands for the level and the slope together.
    """
    matrices = covariances(model)
    check_option("component", component, ["trend", *matrices])
    names = ("level", "slope") if component == "trend" else (component,)
    unit = model.scaling.unit
    n_series = len(unit)
    total = np.zeros((n_series, n_series))
    for name in names:
        if name in matrices and matrices[name].any():
            # A slope's variance is tiny beside the level's, and must count as much.
            standardised_trace = (np.diag(matrices[name]) / unit**2).sum()
            total += matrices[name] / standardised_trace

    loadings = _factorise(total)
    others = [i for i in range(n_series) if i not in loadings.anchors]
    vectors = np.eye(n_series)[others]
    vectors[:, loadings.anchors] = -loadings.matrix[others] @ loadings.anchor_inverse()
    return vectors, others


def common_factors(model: FittedModel, component: str, kind: str) -> Moments:
    """Return the smoothed, filtered or predicted factors of a component at every row.

    Each is in the units of its anchor, and leaves out any breaks in the component.
    """
    loadings = component_loadings(model, component)
    # A break is a regressor, so regressors of zero leave it out.
    zero_design = np.zeros((1, len(model.structure.regressors)))
    components = component_views(model.structure, model.scaling, zero_design)
    if (0, component) not in components.names:
        raise ValueError(f"The {component} has no factors of its own. Name another component.")

    # A view is offset + unit * W alpha. The factors are views too: `weights` times the anchors'.
    anchor_views = [components.names.index((i, component)) for i in loadings.anchors]
    weights = loadings.anchor_inverse()
    unit = components.unit[anchor_views]
    standardised_weights = weights * unit / unit[:, None]
    state_weights = standardised_weights @ components.W[0, anchor_views]
    offset = weights @ components.offset[anchor_views]
    names = list(zip(loadings.anchors, factor_names(loadings.anchors), strict=True))
    return model.moments(Views(names, state_weights[None].copy(), offset, unit), kind)


def factor_names(anchors: Sequence[int]) -> list[str]:
    """Return "factor_1", "factor_2" and so on, one for each anchor."""
    return [f"factor_{number}" for number in range(1, len(anchors) + 1)]


def _factorise(covariance: Floats) -> Loadings:
    """Return L of the Cholesky decomposition L D L', without the columns where D is zero."""
    n_series = len(covariance)
    unexplained = covariance.copy()
    columns = []
    anchors = []
    for i in range(n_series):
        variance = unexplained[i, i]
        if variance > _LEAST_UNEXPLAINED * covariance[i, i]:
            column = unexplained[i] / variance
            column[:i] = 0.0
            unexplained -= variance * np.outer(column, column)
            columns.append(column)
            anchors.append(i)
    return Loadings(np.reshape(columns, (-1, n_series)).T, anchors)
