"""GARCH(1, 1) in unobserved disturbances (Harvey, Ruiz and Sentana 1992; Proietti, section 11).

    h[t+1] = constant + arch * E(shock[t]^2 | data up to t) + garch * h[t]

The component's `variance` is the long-run mean of h, `constant / (1 - arch - garch)`. The
recursion starts as if h and the squared shock had been at the linear fit's variance.

Given the past, y is taken as normal, so a Kalman filter with these variances gives the likelihood.
That is the filter of `branching/` with a single branch, which lets this model share the search and
the fit of that folder. The filter carries h in a vector, its *memory* (`branching/_feedback.py`).
Variances are those of the standardised data, unless a docstring says otherwise.

The search moves the *persistence*, `arch + garch`, and arch's *share* of it, so that simple bounds
keep h stationary. If a user restricts arch or garch, it moves those two instead.

The bounds, coordinates and start values in this file are chosen by judgement.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sktime_uc.analysis._report import Description
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._contract import (
    Branches,
    Rule,
    RuleParameter,
    SmoothedSystem,
    Values,
)
from sktime_uc.forecasting.branching._feedback import (
    IRREGULAR_VARIANCE,
    LEVEL_VARIANCE,
    MEMORY_SIZE,
    NO_FEEDBACK,
)
from sktime_uc.forecasting.branching._model import BranchingModel

# The components that can have GARCH, and where the filter's memory keeps their h.
MEMORY_POSITIONS = {"irregular": IRREGULAR_VARIANCE, "level": LEVEL_VARIANCE}

# The upper bound of the persistence. At one, h would have no long-run mean.
_MOST_PERSISTENCE = 0.9999
# A persistence this near its bound is on it, but for rounding.
_ROUNDING = 1e-9
# The persistence moves on a log scale in its distance from one, down to this distance.
_PERSISTENCE_RESOLUTION = 1e-3
# The share moves on a log scale down to this size.
_SHARE_RESOLUTION = 0.03
# Where arch and garch are searched themselves, they move on a log scale down to this size.
_COEFFICIENT_RESOLUTION = 0.1
# Starts for the persistence and the share. The last is the linear model.
_STARTS = ((0.9, 0.1), (0.98, 0.05), (0.5, 0.5), (0.0, 0.0))
# A variance starts at the linear fit's, or at this multiple of a plausible one if that is more.
_LEAST_START_MULTIPLE = 0.05


@dataclass(frozen=True)
class Garch(Rule):
    """GARCH(1, 1) variances for the disturbances of the irregular, the level or both."""

    components: tuple[str, ...]
    restricted: Collection[str]  # the names of the parameters that the user has restricted

    @cached_property
    def sources(self) -> list[str]:
        """The names of the linear model's variances that h replaces."""
        return [f"{name}.variance" for name in self.components]

    def parameters(self) -> list[RuleParameter]:
        parameters = []
        for name, source in zip(self.components, self.sources, strict=True):
            # The long-run variance has the name, bounds and units of the variance that it replaces.
            parameters.append(self.parameter_like(input_name=source, name=source))
            if self._has_restricted_coefficient(name):
                parameters += [
                    RuleParameter(f"{name}.arch", 0.0, 1.0, resolution=_COEFFICIENT_RESOLUTION),
                    RuleParameter(f"{name}.garch", 0.0, 1.0, resolution=_COEFFICIENT_RESOLUTION),
                ]
            else:
                persistence = RuleParameter(
                    f"{name}.persistence",
                    low=0.0,
                    high=_MOST_PERSISTENCE,
                    origin=1.0,
                    resolution=_PERSISTENCE_RESOLUTION,
                )
                share = RuleParameter(f"{name}.share", 0.0, 1.0, resolution=_SHARE_RESOLUTION)
                parameters += [persistence, share]
        return parameters

    def starts(self) -> Iterator[Values]:
        for persistence, share in _STARTS:
            start = {}
            for name, source in zip(self.components, self.sources, strict=True):
                least = _LEAST_START_MULTIPLE * self.plausible_variance(source)
                start[source] = max(self.linear_start.params[source], least)
                # The search takes whichever of these two pairs it moves.
                start[f"{name}.persistence"] = persistence
                start[f"{name}.share"] = share
                start[f"{name}.arch"] = persistence * share
                start[f"{name}.garch"] = persistence * (1 - share)
            yield start

    def report(self, values: Values) -> Values:
        """Return each variance with arch and garch, whichever pair the search has moved."""
        reported = {}
        for name, source in zip(self.components, self.sources, strict=True):
            arch, garch = self._coefficients(name, values)
            reported[source] = values[source]
            reported[f"{name}.arch"] = arch
            reported[f"{name}.garch"] = garch
        return reported

    def branches(self, values: Values) -> Branches | None:
        """Return the one branch, with the recursions and the first h; None unless stationary."""
        # A row of constant, arch and garch for each component. Zeros leave it without GARCH.
        recursions = np.zeros_like(NO_FEEDBACK.garch)
        memory = np.zeros(MEMORY_SIZE)
        for name, source in zip(self.components, self.sources, strict=True):
            arch, garch = self._coefficients(name, values)
            if arch + garch >= 1:
                return None
            constant = values[source] * (1 - arch - garch)
            position = MEMORY_POSITIONS[name]
            recursions[position] = (constant, arch, garch)
            memory[position] = constant + (arch + garch) * self.linear_start.params[source]
        return Branches(
            # The whole of each variance comes from the memory, and none from the one branch.
            variances=np.zeros((1, len(self.sources))),
            # Where a linear model must stand in for this one, it has the first h in every row.
            typical=dict(zip(self.sources, memory[self._positions], strict=True)),
            feedback=NO_FEEDBACK._replace(garch=recursions),
            initial_memory=memory,
        )

    def variances(self, memory: Floats) -> Floats:
        """Return h (rows, components) in the data's units, from rows of the filter's memory."""
        return memory[:, self._positions] * self.scaling.unit**2

    def smoothed_system(self, model: BranchingModel) -> SmoothedSystem:
        """Return the variances with which to smooth the components: the filter's own h.

        h[t] is a function of the data before t, so later data do not revise it.
        """
        return SmoothedSystem(model.memory()[:, self._positions])

    def caveats(self, model: BranchingModel) -> Iterator[str]:
        for name in self.components:
            # With a restriction, either extreme below may be the user's own choice.
            if self._has_restricted_coefficient(name):
                continue
            constant, arch, garch = model.branches.feedback.garch[MEMORY_POSITIONS[name]]
            if arch == 0 or constant == 0:
                yield (
                    f"The variance of the {name} does not follow its shocks, so the data cannot "
                    f"determine {name}.garch. Leave {name!r} out of arch, or use UCForecaster."
                )
            elif arch + garch > _MOST_PERSISTENCE - _ROUNDING:
                yield (
                    f"The variance of the {name} does not return to any mean, so the data cannot "
                    f"determine {name}.variance. Trust only the intervals of the near future."
                )

    def description(self, model: BranchingModel) -> Description:
        memory_by_row = model.trace.memory[0]  # the filter's one path through the sample
        (latest_variances,) = self.variances(memory_by_row[-1:])
        rows = {}
        for name, latest_variance in zip(self.components, latest_variances, strict=True):
            constant, arch, garch = model.branches.feedback.garch[MEMORY_POSITIONS[name]]
            persistence = arch + garch
            rows[name] = {
                "constant": constant * self.scaling.unit[0] ** 2,
                "persistence": persistence,
                "half_life": math.log(0.5) / math.log(persistence) if persistence else 0.0,
                "latest_variance": latest_variance,
            }
        return Description(
            lines={"GARCH(1, 1) in": ", ".join(self.components)},
            sections={"Volatility": pd.DataFrame.from_dict(rows, "index")},
        )

    @cached_property
    def _positions(self) -> list[int]:
        """Where the filter's memory keeps the h of each of `components`."""
        return [MEMORY_POSITIONS[name] for name in self.components]

    def _coefficients(self, name: str, values: Values) -> tuple[float, float]:
        """Return a component's arch and garch, from whichever parameters the search moves."""
        if self._has_restricted_coefficient(name):
            return values[f"{name}.arch"], values[f"{name}.garch"]
        persistence = values[f"{name}.persistence"]
        share = values[f"{name}.share"]
        return persistence * share, persistence * (1 - share)

    def _has_restricted_coefficient(self, name: str) -> bool:
        return f"{name}.arch" in self.restricted or f"{name}.garch" in self.restricted
