"""Covariances between series, and the common factors that they imply (STAMP 9.1.4)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from sktime_uc._arguments import check_option
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.multivariate._structure import JointStructure
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._views import Views, component_views

# A series of whose variance the earlier ones leave less than this share brings no factor.
_LEFT_OVER = 1e-9


class Loadings(NamedTuple):
    """The matrix of `covariance = matrix diag(variances) matrix'`."""

    matrix: Floats  # (p, factors): one in the row of each factor's anchor, and zero above
    variances: Floats
    anchors: list[int]  # the first series that each factor moves


def covariances(model: FittedModel) -> dict[str, Floats]:
    """Return the covariance matrix of each disturbance, in the data's units."""
    structure, nodes, unit = model.structure, model.nodes, model.scaling.unit
    assert isinstance(structure, JointStructure)
    factors = nodes[structure.share_nodes, None, None] * np.outer(unit, unit) * model.estimate.scale
    titles = [disturbance.title for disturbance in structure.joint_disturbances]
    return dict(zip(titles, nodes[structure.matrix_nodes] * factors, strict=True))


def correlation(covariance: Floats) -> Floats:
    """Return the correlations; NaN for a series with no variance."""
    deviation = np.sqrt(np.diag(covariance))
    deviation[deviation == 0] = np.nan
    return (covariance / np.outer(deviation, deviation)).clip(-1.0, 1.0)


def loadings(covariance: Floats) -> Loadings:
    """Factor a covariance matrix of any rank, in the order of the series."""
    rest, columns, anchors = covariance.copy(), [], []
    variances: list[float] = []
    for i in range(len(rest)):
        if rest[i, i] > _LEFT_OVER * covariance[i, i]:
            columns.append(np.where(np.arange(len(rest)) < i, 0.0, rest[i] / rest[i, i]))
            variances.append(rest[i, i])
            anchors.append(i)
            rest -= variances[-1] * np.outer(columns[-1], columns[-1])
    return Loadings(np.reshape(columns, (-1, len(rest))).T, np.array(variances), anchors)


def covariance_of(model: FittedModel, component: str) -> Floats:
    """Return the covariance of the disturbance that a user names."""
    matrices = covariances(model)
    check_option("component", component, matrices)
    return matrices[component]


def annihilators(model: FittedModel, component: str) -> tuple[Floats, list[int]]:
    """Return the combinations of series, a row each, that a component does not disturb.

    Each has a one for a series that anchors no factor; those are returned too.
    """
    matrices, unit = covariances(model), model.scaling.unit
    check_option("component", component, ["trend", *matrices])
    total = np.zeros((len(unit), len(unit)))
    for name in ("level", "slope") if component == "trend" else (component,):
        if name in matrices and matrices[name].any():
            # A slope's variance is tiny beside the level's, and must count as much.
            total += matrices[name] / (np.diag(matrices[name]) / unit**2).sum()
    matrix, _, anchors = loadings(total)
    others = [i for i in range(len(unit)) if i not in anchors]
    vectors = np.eye(len(unit))[others]
    vectors[:, anchors] = -matrix[others] @ _inverse(matrix, anchors)
    return vectors, others


def common_factors(model: FittedModel, component: str, kind: str) -> Moments:
    """Return the factors of a component at every row, without any breaks in it."""
    structure, (matrix, _, anchors) = model.structure, loadings(covariance_of(model, component))
    parts = component_views(structure, model.scaling, np.zeros((1, len(structure.regressors))))
    if (0, component) not in parts.names:
        raise ValueError(f"The {component} has no factors of its own. Name another component.")
    own = [parts.names.index((i, component)) for i in anchors]
    weights, unit = _inverse(matrix, anchors), parts.unit[own]
    W = (weights * unit / unit[:, None]) @ parts.W[0, own]
    names = [(i, name) for i, name in zip(anchors, factor_names(anchors), strict=True)]
    return model.moments(Views(names, W[None].copy(), weights @ parts.offset[own], unit), kind)


def factor_names(anchors: Sequence[int]) -> list[str]:
    """Return a name for each factor."""
    return [f"factor_{k}" for k in range(1, len(anchors) + 1)]


def _inverse(matrix: Floats, anchors: list[int]) -> Floats:
    return (
        solve_triangular(matrix[anchors], np.eye(len(anchors)), lower=True)
        if anchors
        else matrix[:0]
    )
