"""The same components for several series, linked by their disturbances (STAMP 9.1.3)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sktime_uc._arguments import enumerate_some
from sktime_uc.components.base._builder import (
    Covariance,
    Disturbance,
    Matrix,
    ModelBuilder,
    kind_of,
)
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._covariance import (
    Diagonal,
    Factors,
    Full,
    Pattern,
    Request,
    pattern_of,
)
from sktime_uc.components.base._formula import Scalar, is_zero
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.components.base._restricted import stated_pattern
from sktime_uc.engine._system import Floats


class Patterns(NamedTuple):
    """The `covariance` argument: patterns by component, and one for all others."""

    default: Pattern = Full()
    named: tuple[tuple[str, Pattern], ...] = ()

    @classmethod
    def of(cls, covariance: object) -> "Patterns":
        """Check one setting, or a dict of them by component."""
        if not isinstance(covariance, Mapping):
            return cls(pattern_of(covariance))
        named = (
            (str(key), stated_pattern(value) if isinstance(value, Mapping) else pattern_of(value))
            for key, value in covariance.items()
        )
        return cls(named=tuple(named))


@dataclass
class JointDisturbance:
    """One disturbance of all the series. Its covariance is `share * matrix`."""

    request: Request
    pattern: Pattern
    matrix: Matrix
    share: Scalar
    inputs: range  # the positions of those that it added
    members: list[Disturbance] = field(default_factory=list)  # none for a diagonal irregular

    @property
    def title(self) -> str:
        """The name by which users know it, such as `level`."""
        return _title(self.request.name)


@dataclass
class JointBuilder(ModelBuilder):
    """Declares components once for each series.

    Each variance becomes a covariance matrix. Parameters without units, such as
    dampings and periods, are shared. Coefficients move independently.
    """

    labels: tuple[str, ...] = ()
    patterns: Patterns = field(default_factory=Patterns)
    joint_disturbances: dict[str, JointDisturbance] = field(default_factory=dict)
    _given: dict[Scalar, JointDisturbance] = field(
        default_factory=dict
    )  # by the variance handed out
    _keys: set[str] = field(default_factory=set)  # that `covariance` could name

    def declare(self, equations: Iterable[Sequence[tuple[Component, str]]]) -> None:
        """Add the components of each series in turn."""
        for self.series, components in enumerate(equations):
            for component, suffix in components:
                component._declare(self, suffix)
            noise = self.noise.get(self.series, [])
            if any(not self._given[v].pattern.independent for v in noise if v in self._given):
                if len(noise) > 1:
                    raise ValueError(
                        "An irregular with a variance for each season cannot be correlated "
                        "across series. Give covariance={'irregular': 'diagonal'}."
                    )
                self.move_noise_to_state()
        self._check()

    def unknown(
        self, name: str, limits: tuple[float, float], search: Search, units: Units | None = None
    ) -> Scalar:
        if units is None:
            return self.shared(name, limits, search)
        return super().unknown(name, limits, search, units)

    def variance(
        self,
        name: str,
        setting: object,
        search: Search,
        share: Scalar = 1.0,
        block: int | None = None,
    ) -> Scalar:
        i = self.series
        if block is not None:
            return super().variance(f"{name}[{self.labels[i]}]", setting, search, share, block)
        if name not in self.joint_disturbances:
            request = Request(name, setting, search, self.labels)
            self.joint_disturbances[name] = self._joint_disturbance(
                request, share if setting is None else 1.0
            )
        joint = self.joint_disturbances[name]
        variance = joint.matrix[i][i] * joint.share
        self._given[variance] = joint
        return variance

    def disturb(
        self, name: str, variance: Scalar, blocks: Sequence[int], pattern: Matrix | Floats
    ) -> None:
        super().disturb(name, variance, blocks, pattern)
        if (joint := self._given.get(variance)) is None:
            return
        new = self.disturbances[-1]
        for earlier, cell in zip(joint.members, joint.matrix[self.series], strict=False):
            if not is_zero(cell):
                covariance = cell * joint.share
                matrix = [[w if is_zero(w) else covariance * w for w in row] for row in new.pattern]
                self.cross.append(Covariance(new.blocks, earlier.blocks, matrix))
        joint.members.append(new)

    def _joint_disturbance(self, request: Request, share: Scalar) -> JointDisturbance:
        pattern, first = self._pattern(request), len(self.parameters)
        matrix = pattern.declare(self, request)
        for i in range(len(matrix)):
            self.report(request.input("variance", i), matrix[i][i] * share, Units((i, i)))
        for i in range(0 if pattern.independent else len(matrix)):
            for j in range(i + 1, len(matrix)):
                self.report(request.input("covariance", i, j), matrix[i][j] * share, Units((i, j)))
        return JointDisturbance(request, pattern, matrix, share, range(first, len(self.parameters)))

    def _pattern(self, request: Request) -> Pattern:
        title, named, count = _title(request.name), dict(self.patterns.named), len(self.labels)
        keys = [title, title.partition(".")[0], kind_of(title)]
        self._keys.update(keys)
        pattern = next((named[key] for key in keys if key in named), self.patterns.default)
        if pattern.rank(count) > count:
            raise ValueError(
                f"The covariance of the {title} cannot have rank {pattern.rank(count)}: y has "
                f"only {count} series. Give a rank from 1 to {count}."
            )
        if pattern == Factors(count):
            pattern = Full()
        if count == 1 or request.setting == 0:
            return Diagonal()
        if request.setting is not None and not pattern.independent:
            raise ValueError(
                f"{request.name} is fixed or bounded, which needs independent disturbances. "
                f"Give covariance={{{title!r}: 'diagonal'}}, or leave the variance free."
            )
        return pattern

    def _check(self) -> None:
        joint_disturbances, count = self.joint_disturbances.values(), len(self.labels)
        if unused := [key for key, _ in self.patterns.named if key not in self._keys]:
            titles = enumerate_some((repr(joint.title) for joint in joint_disturbances), 10)
            raise ValueError(
                f"covariance names {enumerate_some(map(repr, unused))}, but the components "
                f"with a disturbance are {titles or 'none'}. Leave it out."
            )
        for joint in joint_disturbances:
            if not joint.pattern.independent and len(joint.members) != count:
                raise ValueError(
                    f"The {joint.title} cannot be correlated across series. Give "
                    f"covariance={{{joint.title!r}: 'diagonal'}}."
                )
        ranks = sum(f.pattern.rank(count) for f in joint_disturbances if f.request.setting != 0)
        if 0 < ranks < count:
            raise ValueError(
                f"The ranks of the covariances add up to {ranks}, so some combination of the "
                f"{count} series would have no error at all. Give one component a higher "
                "rank, as in covariance={'level': 1, 'irregular': 'diagonal'}."
            )


def _title(name: str) -> str:
    return name.removesuffix(".variance").replace(".variance_", ".")
