"""Another formulation of a problem, in which a structure is easier to find."""

from collections.abc import Callable
from typing import NamedTuple

from scylla_scip.core.problem import Floats, Problem


class Reformulation(NamedTuple):
    """Corresponding points have the same objective. A point counts only if its image satisfies the user's rows."""

    problem: Problem
    to_original: Callable[[Floats], Floats]
    from_original: Callable[[Floats], Floats]
