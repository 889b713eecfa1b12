"""What the user asks of `find` beyond one good solution."""

import functools
from typing import Any, NamedTuple

import numpy as np

from scylla_scip.core.errors import InputError
from scylla_scip.core.problem import Floats, Integers
from scylla_scip.planning.aims import Aim, read_aims
from scylla_scip.planning.changes import ChangeCosts
from scylla_scip.planning.goals import check_count
from scylla_scip.planning.nearest import soft_weights, with_weights
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Variant


class Questions(NamedTuple):
    """The keywords of these names, as they were given."""

    objectives: Any = None
    tolerance: Any = None
    change_cost: Any = None
    alternatives: int = 0
    soft: Any = None
    prices: bool = False

    def checked(self, has_start: bool) -> "Questions":
        """Check what needs no model. `soft` becomes a list of pairs, each with its weight."""
        if not isinstance(self.prices, bool | np.bool_):
            raise TypeError(f"prices must be True or False, not {self.prices!r}")
        if self.tolerance is not None and self.objectives is None:
            raise InputError("tolerance needs objectives: it says how much a later one may cost an earlier one")
        if self.change_cost is not None and not has_start:
            raise InputError("change_cost needs a start: give the plan that should change little")
        soft = None if self.soft is None else with_weights(self.soft)
        return self._replace(alternatives=check_count("alternatives", self.alternatives), soft=soft)

    @property
    def changes_objective(self) -> bool:
        return self.objectives is not None or self.change_cost is not None


class Request:
    """The questions in the terms of one model. They must be `checked`."""

    def __init__(self, stated: StatedModel, questions: Questions, start: Floats | None) -> None:
        self.stated, self._soft = stated, questions.soft
        objectives, costs = questions.objectives, questions.change_cost
        self.aims = [] if objectives is None else read_aims(stated, objectives, questions.tolerance)
        self.change_costs = None if costs is None or start is None else ChangeCosts(stated, costs, start)

    @functools.cached_property
    def weights(self) -> Floats:
        """Of a violation of each of `stated.rows`."""
        return soft_weights(self.stated, self._soft)

    @functools.cached_property
    def first_aim(self) -> Aim:
        """The objective that the user sees."""
        return self.aims[0] if self.aims else Aim(self.stated.columns.cost, self.stated.model.getObjoffset())

    @functools.cached_property
    def first_stage(self) -> Variant:
        """The model under the first aim and the cost of changes."""
        variant = Variant.of(self.stated).with_objective(self.first_aim.cost, self.first_aim.offset)
        return variant if self.change_costs is None else self.change_costs.added_to(variant)

    @property
    def frozen(self) -> tuple[Integers, Floats]:
        return (np.zeros(0, np.int64), np.zeros(0)) if self.change_costs is None else self.change_costs.frozen
