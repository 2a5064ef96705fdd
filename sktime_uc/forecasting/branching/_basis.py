"""Q and H as linear functions of the *sources*, the variances that a rule sets.

A `Rule` says how the system of a linear model changes with time (`_contract.py`). That model's
*tape* is the recorded arithmetic from its *inputs*, the parameters as the search moves them, to its
*nodes*, among which are the entries of the system's matrices. The tape is run once with all sources
at zero, and once more for each source. Then

    Q = basis.Q[0] + sum over k of source[k] * basis.Q[1 + k],

and likewise H, so the Q and H of any number of branches or rows are one matrix product away.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import run_tape
from sktime_uc.forecasting.branching._contract import Rule, Values

# The column of `SystemMap.Q` that has each entry's node.
_NODE = 2


class VarianceBasis(NamedTuple):
    """Q and H without the sources, in row 0, and what a unit of each source adds to them."""

    Q: Floats  # (1 + sources, entries of Q)
    H: Floats  # (1 + sources, seasons)
    typical_inputs: Floats  # those of the linear model with the rule's average system

    @classmethod
    def of(cls, rule: Rule, inputs: Floats, typical: Values) -> "VarianceBasis":
        """Return the basis at the linear model's inputs; `typical` replaces some, by name."""
        structure = rule.structure
        system_map = structure.system_map
        named_inputs = zip(rule.input_names, inputs, strict=True)
        typical_inputs = np.array([typical.get(name, value) for name, value in named_inputs])
        positions = [rule.input_names.index(name) for name in rule.sources]

        without_sources = typical_inputs.copy()
        without_sources[positions] = 0.0
        constant = run_tape(system_map.tape, without_sources)
        rows = [constant]
        for name, position in zip(rule.sources, positions, strict=True):
            with_unit = without_sources.copy()
            with_unit[position] = 1.0
            nodes = run_tape(system_map.tape, with_unit)
            # A source is the variance of a disturbance. The input of a stationary component is
            # the variance of the component itself, of which the disturbance's is a share.
            share = nodes[structure.report_nodes[structure.report_names.index(name)]]
            rows.append((nodes - constant) / share)
            typical_inputs[position] /= share
        basis = np.array(rows)
        return cls(basis[:, system_map.Q[:, _NODE]], basis[:, system_map.H[:, 0]], typical_inputs)


def basis_weights(variances: Floats) -> Floats:
    """Return what multiplies the basis, for variances (rows, sources): a column of ones first."""
    return np.column_stack([np.ones(len(variances)), variances])
