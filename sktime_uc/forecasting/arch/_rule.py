"""GARCH(1, 1) in unobserved disturbances (Harvey, Ruiz and Sentana 1992; Proietti 11).

    h[t+1] = constant + arch * E(shock[t]^2 | data up to t) + garch * h[t]

The component's `variance` is the long-run mean of h, `constant / (1 - arch - garch)`. The
recursion starts as if h and the squared shock had been at the linear fit's variance.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, check_option
from sktime_uc.analysis._report import Description
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._contract import (
    Changes,
    LinearStart,
    Rule,
    SmoothedSystem,
    Unknown,
    Values,
)
from sktime_uc.forecasting.branching._feedback import NO_FEEDBACK
from sktime_uc.forecasting.branching._fit import BranchingMethod, checked_restrictions
from sktime_uc.forecasting.branching._model import BranchingModel
from sktime_uc.forecasting.linear._fit import LinearMethod
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

COMPONENTS = ("irregular", "level")  # in the order of the filter's memory
_MOST_PERSISTENCE = 0.9999
_STARTS = ((0.9, 0.1), (0.98, 0.05), (0.5, 0.5))  # the persistence, and arch's share of it


@dataclass(frozen=True)
class Garch(Rule):
    """The search moves `arch + garch` and the share of arch, unless either is restricted."""

    components: tuple[str, ...]
    restricted: Collection[str]

    @cached_property
    def sources(self) -> list[str]:
        return [f"{name}.variance" for name in self.components]

    def unknowns(self) -> list[Unknown]:
        unknowns = []
        for name, source in zip(self.components, self.sources, strict=True):
            unknowns.append(self.like(source, source))
            if self._is_direct(name):
                unknowns += [Unknown(f"{name}.{x}", 0.0, 1.0, 0.0, 0.1) for x in ("arch", "garch")]
            else:
                unknowns.append(Unknown(f"{name}.persistence", 0.0, _MOST_PERSISTENCE, 1.0, 1e-3))
                unknowns.append(Unknown(f"{name}.share", 0.0, 1.0, 0.0, 0.03))
        return unknowns

    def starts(self) -> Iterator[Values]:
        for persistence, share in (*_STARTS, (0.0, 0.0)):
            start = {}
            for name, source in zip(self.components, self.sources, strict=True):
                start[source] = max(self.guide.values[source], 0.05 * self.size(source))
                start[f"{name}.persistence"], start[f"{name}.share"] = persistence, share
                start[f"{name}.arch"] = persistence * share
                start[f"{name}.garch"] = persistence * (1 - share)
            yield start

    def report(self, own: Values) -> Values:
        reported: dict[str, float] = {}
        for name, source in zip(self.components, self.sources, strict=True):
            if self._is_direct(name):
                arch, garch = own[f"{name}.arch"], own[f"{name}.garch"]
            else:
                persistence, share = own[f"{name}.persistence"], own[f"{name}.share"]
                arch, garch = persistence * share, persistence * (1 - share)
            reported |= {source: own[source], f"{name}.arch": arch, f"{name}.garch": garch}
        return reported

    def changes(self, own: Values) -> Changes | None:
        rows, memory = np.zeros((2, 3)), np.zeros(4)
        values = np.reshape(list(self.report(own).values()), (-1, 3))
        for name, (variance, arch, garch) in zip(self.components, values, strict=True):
            if arch + garch >= 1:
                return None
            k = COMPONENTS.index(name)
            rows[k] = variance * (1 - arch - garch), arch, garch
            memory[k] = rows[k, 0] + (arch + garch) * self.guide.values[f"{name}.variance"]
        typical = dict(zip(self.sources, memory[self._slots], strict=True))
        feedback = NO_FEEDBACK._replace(garch=rows)
        return Changes(np.zeros((1, len(values))), typical, feedback=feedback, memory=memory)

    def variances(self, memory: Floats) -> Floats:
        """Return those of the components in the data's units, from rows of the filter's memory."""
        return memory[:, self._slots] * self.scaling.unit**2

    def course(self, model: BranchingModel) -> SmoothedSystem:
        return SmoothedSystem(model.by_row(model.past.memory, model.changes.memory)[:, self._slots])

    def doubts(self, model: BranchingModel) -> Iterator[str]:
        for name, (constant, arch, garch) in self._rows(model):
            if self._is_direct(name):
                continue
            if arch == 0 or constant == 0:
                yield (
                    f"The variance of the {name} does not follow its shocks, so the data cannot "
                    f"determine {name}.garch. Leave {name!r} out of arch, or use UCForecaster."
                )
            elif arch + garch > _MOST_PERSISTENCE - 1e-9:
                yield (
                    f"The variance of the {name} does not return to any mean, so the data cannot "
                    f"determine {name}.variance. Trust only the intervals of the near future."
                )

    def description(self, model: BranchingModel) -> Description:
        rows, now = {}, self.variances(model.past.memory[0, -1:])[0]
        for (name, (constant, arch, garch)), latest in zip(self._rows(model), now, strict=True):
            half_life = math.log(0.5) / math.log(arch + garch) if arch + garch else 0.0
            rows[name] = constant * self.scaling.unit[0] ** 2, arch + garch, half_life, latest
        columns = ["constant", "persistence", "half_life", "latest_variance"]
        lines: dict[str, object] = {"GARCH(1, 1) in": ", ".join(self.components)}
        return Description(
            lines, {"Volatility": pd.DataFrame.from_dict(rows, "index", columns=columns)}
        )

    @cached_property
    def _slots(self) -> list[int]:
        return [COMPONENTS.index(name) for name in self.components]

    def _rows(self, model: BranchingModel) -> Iterator[tuple[str, Floats]]:
        return zip(self.components, model.changes.feedback.garch[self._slots], strict=True)

    def _is_direct(self, name: str) -> bool:
        return any(key in self.restricted for key in (f"{name}.arch", f"{name}.garch"))


@dataclass(frozen=True)
class ARCHMethod(BranchingMethod):
    """Quasi-maximum likelihood: the model is taken as normal, given the past."""

    components: tuple[str, ...]

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "ARCHMethod":
        """Check and keep a forecaster's arguments."""
        names = as_list(arguments["arch"]) or [arguments["arch"]]
        for name in names:
            check_option("arch", name, COMPONENTS)
        components = tuple(name for name in COMPONENTS if name in names)
        restrictions = checked_restrictions(arguments["restrictions"])
        for name in restrictions:
            known = [f"{c}.{part}" for c in components for part in ("variance", "arch", "garch")]
            check_option("restricted parameter", name, known)
        return cls(LinearMethod.of(arguments), restrictions, components)

    def rule(self, structure: Structure, scaling: Scaling, guide: LinearStart, rows: int) -> Rule:
        for name in self.components:
            if not any(p.name == f"{name}.variance" and p.high for p in structure.parameters):
                cure = "trend='level'" if name == "level" else "irregular=True"
                raise ValueError(
                    f"arch names the {name}, but the model has no single {name}.variance above "
                    f"zero. Give {cure}, or name the other component."
                )
        return Garch(structure, scaling, guide, rows, self.components, tuple(self.restrictions))
