"""The branches and hypotheses of the filter for heavy tails.

Each disturbance is a mixture of normals, and a *branch* takes one member of each mixture. A shock
is *large* if its member is in the upper half of the mixture's variances.

A *hypothesis* says which disturbance was last large, and how many steps ago; hypothesis 0 says that
none was recently. The filter merges only the branches that join the same hypothesis. So it can wait
a few observations to tell a break from an outlier (Harrison and Stevens 1976).

The settings in this file are chosen by judgement.
"""

from functools import lru_cache

import numpy as np

from sktime_uc.engine._system import Ints

# For how many steps a large shock has a hypothesis of its own. If several shocks of one step are
# large, the last in this order counts.
_REMEMBERED_STEPS = {"irregular": 1, "slope": 6, "level": 4}
# With so few branches, remembering twice as long costs little.
_FEW_BRANCHES = 4
# The hypothesis that no recent shock was large.
_NO_RECENT_SHOCK = 0


@lru_cache(maxsize=64)
def lay_out_branches(components: tuple[str, ...], sizes: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Return the members and the successors, for disturbances with mixtures of these sizes.

    The members (components, branches) say which normal of each mixture a branch takes. The
    successors (hypotheses, branches) say which hypothesis each branch of each hypothesis joins.
    """
    members = np.indices(sizes).reshape(len(sizes), -1)
    n_branches = members.shape[1]
    is_large = {
        name: 2 * member >= size
        for name, member, size in zip(components, members, sizes, strict=True)
        if size > 1
    }
    remembered = [name for name in _REMEMBERED_STEPS if name in is_large]
    stretch = 2 if n_branches <= _FEW_BRANCHES else 1

    # Each further hypothesis is a component and the age of its large shock.
    shocks = [
        (name, age) for name in remembered for age in range(_REMEMBERED_STEPS[name] * stretch)
    ]
    hypothesis_of = {shock: hypothesis for hypothesis, shock in enumerate(shocks, 1)}

    # Without a new large shock, the last one grows a step older, or is forgotten.
    aged = [hypothesis_of.get((name, age + 1), _NO_RECENT_SHOCK) for name, age in shocks]
    after_calm_step = np.array([_NO_RECENT_SHOCK, *aged])
    successors = np.tile(after_calm_step[:, None], n_branches)
    for name in remembered:
        if name == "irregular":
            # An outlier does not make the filter forget a recent break.
            is_replaced = after_calm_step == _NO_RECENT_SHOCK
        else:
            is_replaced = np.ones(len(successors), bool)
        successors[np.ix_(is_replaced, is_large[name])] = hypothesis_of[name, 0]
    return members, successors
