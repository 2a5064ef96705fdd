"""The same components for several series, linked by their disturbances (STAMP section 9.1.3).

These are seemingly unrelated time series equations. Each series has its own states, and a
component declares itself once for each series, just as it would for a single one. `JointBuilder`
links those declarations:

- When the first series asks for a variance, the builder declares a covariance matrix for all
  series (`_covariance.py`). Each series is given its element of the diagonal.
- When a series adds a disturbance with such a variance, the builder adds its covariances with
  the same disturbance of the earlier series.
- Parameters without units, such as dampings and periods, are shared by all series.
- The coefficients of regressors move independently.

An *input* is a quantity that the optimiser moves. A `Pattern` is the form of a matrix across the
series, such as full or diagonal. The `pattern` of a `Disturbance` is another thing: its
covariance across the states of one series, over its variance.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from sktime_uc._arguments import enumerate_some
from sktime_uc.components.base._builder import (
    Disturbance,
    Matrix,
    ModelBuilder,
    Submatrix,
    kind_of,
)
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._covariance import (
    Diagonal,
    Factors,
    Full,
    Pattern,
    VarianceRequest,
    pattern_of,
)
from sktime_uc.components.base._formula import Scalar, is_zero
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.components.base._restricted import stated_pattern
from sktime_uc.engine._system import Floats


class Patterns(NamedTuple):
    """A forecaster's `covariance`: the patterns of some components, and one for all others."""

    default: Pattern = Full()
    named: tuple[tuple[str, Pattern], ...] = ()  # pairs and not a dict, so that it is hashable

    @classmethod
    def of(cls, covariance: object) -> "Patterns":
        """Check and read one setting for all components, or a dict of them by component."""
        if not isinstance(covariance, Mapping):
            return cls(default=pattern_of(covariance))
        named = []
        for key, setting in covariance.items():
            is_stated = isinstance(setting, Mapping)
            pattern = stated_pattern(setting) if is_stated else pattern_of(setting)
            named.append((str(key), pattern))
        return cls(named=tuple(named))


@dataclass
class JointDisturbance:
    """One disturbance of all the series, such as the level's, with covariance `share * matrix`."""

    request: VarianceRequest
    pattern: Pattern
    matrix: Matrix  # (series, series)
    # For a stationary component, `matrix` is the covariance of the component itself, and this is
    # the disturbance's part of it, such as 1 - damping**2. See `ModelBuilder.variance`.
    share: Scalar
    inputs: range  # the positions in `ModelBuilder.parameters` of the inputs that it added
    # The disturbance of each series. There are none for an irregular that is not in the state.
    members: list[Disturbance] = field(default_factory=list)

    @property
    def title(self) -> str:
        """The name by which users know it, such as `level`."""
        return _title(self.request.name)


@dataclass
class JointBuilder(ModelBuilder):
    """Collects the components of several series, making each variance a covariance matrix."""

    labels: tuple[str, ...] = ()  # the names of the series
    patterns: Patterns = field(default_factory=Patterns)
    # By the name of the variance, such as "level.variance".
    joint_disturbances: dict[str, JointDisturbance] = field(default_factory=dict)
    # The same by the formula that `variance` returned, which a component passes on to `disturb`.
    _joint_by_variance: dict[Scalar, JointDisturbance] = field(default_factory=dict)
    # The keys of a forecaster's `covariance` that would have an effect.
    _valid_keys: set[str] = field(default_factory=set)

    def declare(self, equations: Iterable[Sequence[tuple[Component, str]]]) -> None:
        """Add the components of each series in turn, each with the suffix of its names."""
        for series, components in enumerate(equations):
            self.series = series
            for component, suffix in components:
                component._declare(self, suffix)
            self._move_correlated_noise_to_state()
        self._check_keys_are_used()
        self._check_members()
        self._check_total_rank()

    def add_input(
        self, name: str, limits: tuple[float, float], search: Search, units: Units | None = None
    ) -> Scalar:
        """Add an input. One without units is added once, and shared by all series."""
        if units is None:
            return self.shared(name, limits, search)
        return super().add_input(name, limits, search, units)

    def variance(
        self,
        name: str,
        setting: object,
        search: Search,
        share: Scalar = 1.0,
        block: int | None = None,
    ) -> Scalar:
        """Return the current series' variance, declaring the matrix of all series if it is new."""
        series = self.series
        is_of_coefficient = block is not None  # only a coefficient names its block of states
        if is_of_coefficient:
            return super().variance(f"{name}[{self.labels[series]}]", setting, search, share, block)
        if name not in self.joint_disturbances:
            if setting is not None:  # a value or bounds are for the variance itself
                share = 1.0
            request = VarianceRequest(name, setting, search, self.labels)
            self.joint_disturbances[name] = self._declare_joint_disturbance(request, share)
        joint = self.joint_disturbances[name]
        variance = joint.matrix[series][series] * joint.share
        self._joint_by_variance[variance] = joint
        return variance

    def disturb(
        self, name: str, variance: Scalar, blocks: Sequence[int], pattern: Matrix | Floats
    ) -> None:
        """Add a disturbance, and its covariances with the same one of the earlier series."""
        super().disturb(name, variance, blocks, pattern)
        joint = self._joint_by_variance.get(variance)
        if joint is None:
            return
        added = self.disturbances[-1]
        # The members so far are the earlier series, so the row is read up to its diagonal.
        for earlier, cell in zip(joint.members, joint.matrix[self.series], strict=False):
            if is_zero(cell):
                continue
            covariance = cell * joint.share
            matrix = [[covariance * weight for weight in row] for row in added.pattern]
            self.cross.append(Submatrix(added.blocks, earlier.blocks, matrix))
        joint.members.append(added)

    def _move_correlated_noise_to_state(self) -> None:
        """Make the current series' irregular a state, if it is correlated with the others'.

        The filter takes the series one at a time, which needs a diagonal H.
        """
        by_season = self.noise.get(self.series, [])  # the irregular's variance in each season
        joints = [self._joint_by_variance.get(variance) for variance in by_season]
        if all(joint is None or joint.pattern.is_independent for joint in joints):
            return
        if len(by_season) > 1:
            raise ValueError(
                "An irregular with a variance for each season cannot be correlated "
                "across series. Give covariance={'irregular': 'diagonal'}."
            )
        self.move_noise_to_state()

    def _declare_joint_disturbance(
        self, request: VarianceRequest, share: Scalar
    ) -> JointDisturbance:
        """Add the inputs of a covariance matrix, and report its variances and covariances."""
        pattern = self._pattern_for(request)
        first_input = len(self.parameters)
        matrix = pattern.declare(self, request)
        inputs = range(first_input, len(self.parameters))

        series = range(request.n_series)
        for i in series:
            self.report(
                request.input_name("variance", i), matrix[i][i] * share, Units(series=(i, i))
            )
        if not pattern.is_independent:
            for i, j in combinations(series, 2):
                self.report(
                    request.input_name("covariance", i, j),
                    matrix[i][j] * share,
                    Units(series=(i, j)),
                )
        return JointDisturbance(request, pattern, matrix, share, inputs)

    def _pattern_for(self, request: VarianceRequest) -> Pattern:
        """Return the pattern that the user chose for a variance, in its simplest form."""
        title = _title(request.name)
        n_series = request.n_series
        # The most specific key wins, as in "seasonal_12.3", "seasonal_12", "seasonal".
        keys = [title, title.partition(".")[0], kind_of(title)]
        self._valid_keys.update(keys)
        named = dict(self.patterns.named)
        pattern = next((named[key] for key in keys if key in named), self.patterns.default)

        rank = pattern.rank(n_series)
        if rank > n_series:
            raise ValueError(
                f"The covariance of the {title} cannot have rank {rank}: y has "
                f"only {n_series} series. Give a rank from 1 to {n_series}."
            )
        if n_series == 1 or request.setting == 0:
            return Diagonal()
        if request.setting is not None and not pattern.is_independent:
            raise ValueError(
                f"{request.name} is fixed or bounded, which needs independent disturbances. "
                f"Give covariance={{{title!r}: 'diagonal'}}, or leave the variance free."
            )
        if pattern == Factors(count=n_series):
            return Full()
        return pattern

    def _check_keys_are_used(self) -> None:
        unused = [repr(key) for key, _ in self.patterns.named if key not in self._valid_keys]
        if not unused:
            return
        titles = [repr(joint.title) for joint in self.joint_disturbances.values()]
        raise ValueError(
            f"covariance names {enumerate_some(unused)}, but the components "
            f"with a disturbance are {enumerate_some(titles, most=10) or 'none'}. Leave it out."
        )

    def _check_members(self) -> None:
        """Refuse a correlated disturbance that is not in the state of each series exactly once."""
        for joint in self.joint_disturbances.values():
            if not joint.pattern.is_independent and len(joint.members) != len(self.labels):
                raise ValueError(
                    f"The {joint.title} cannot be correlated across series. Give "
                    f"covariance={{{joint.title!r}: 'diagonal'}}."
                )

    def _check_total_rank(self) -> None:
        """Refuse a model with fewer independent disturbances than series."""
        n_series = len(self.labels)
        total_rank = sum(
            joint.pattern.rank(n_series)
            for joint in self.joint_disturbances.values()
            if joint.request.setting != 0
        )
        if 0 < total_rank < n_series:
            raise ValueError(
                f"The ranks of the covariances add up to {total_rank}, so some combination of the "
                f"{n_series} series would have no error at all. Give one component a higher "
                "rank, as in covariance={'level': 1, 'irregular': 'diagonal'}."
            )


def _title(variance_name: str) -> str:
    """Return "level" for "level.variance", and "seasonal.3" for "seasonal.variance_3"."""
    return variance_name.removesuffix(".variance").replace(".variance_", ".")
