"""Packs choices for the kernels, and runs them."""

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers, Problem, SparseMatrix
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.records import Records
from scylla_scip.engines.choices.choices import Choices, Followers, Pairs
from scylla_scip.engines.choices.consequences import (
    COLUMN_TYPE,
    ROW_TYPE,
    STATE_TYPE,
    TOLERANCE,
    Point,
    compute_followers,
)
from scylla_scip.engines.choices.estimates import EFFECT_TYPE, PAIR_TYPE, Estimates
from scylla_scip.engines.choices.moves import CHOICE_TYPE, OPTION_TYPE, Plan, anneal
from scylla_scip.engines.choices.weights import FAMILY_TYPE, Weights, adapt

SET_UP_PASSES = 50
_PERIOD, _PERIOD_PER_ROW = 100_000, 20  # The weights adapt after this much work.
_FIRST_WEIGHT = 20.0  # A multiple of the temperature.


class Chooser:
    def __init__(self, problem: Problem, choices: Choices, generator: np.random.Generator) -> None:
        self._problem, self._choices, self._generator = problem, choices, generator
        self._plan, self._point, self._weights = _plan(choices), _point(problem, choices), _weights(choices)
        self._estimates = _estimates(choices.pairs)
        self._state = self._point.state[0]
        self._state["random"] = generator.integers(2**63)

    @property
    def best_objective(self) -> float:
        """The objective of the best feasible point since the last start, or infinity."""
        return float(self._state["best_cost"]) + self._problem.offset

    @property
    def usual_change(self) -> float:
        """The mean change in cost of the moves tried so far, among those that had one."""
        count = self._state["costly_trials"]
        return float(self._state["cost_changes"] / count) if count else 1.0

    def best(self) -> Floats:
        return self._problem.tidied(self._point.best)

    def start_from(self, start: Floats, temperature: float) -> Sliced[None]:
        """Each choice takes its largest option in `start`, or a random one of several."""
        choices, options, point = self._choices, self._plan.options, self._point
        values = np.append(self._problem.tidied(start), 0.5)  # The last entry stands for the options "off".
        keys = values[choices.column] + 0.1 * self._generator.random(len(options))
        taken = np.lexsort((-keys, options["choice"]))[choices.first_option[:-1]]
        self._plan.choices["taken"] = taken
        values[choices.column] = 0.0
        values[choices.column[taken]] = 1.0
        point.columns["value"], point.rows["slack"] = values[:-1], choices.limit - choices.matrix @ values[:-1]
        compute_followers(point)
        self._sum_effects(taken)
        self._state["cost"], self._state["best_cost"] = (self._problem.cost * point.columns["value"]).sum(), np.inf
        self._state["violated"] = np.count_nonzero(point.rows["slack"] < -TOLERANCE)
        self._weights.families["weight"], self._weights.extra[:] = _FIRST_WEIGHT * temperature, 1.0
        yield 10 * self._problem.size

    def _sum_effects(self, taken: Integers) -> None:
        choices, estimates, count = self._choices, self._estimates, len(self._choices.column)
        is_taken = np.bincount(taken, minlength=count)
        for name in "conflicts", "cost", "load":
            parts = estimates.pairs[name].astype(np.float64), choices.pairs.other, choices.pairs.start
            estimates.effects[name] = scipy.sparse.csr_array(parts, shape=(count, count)) @ is_taken
        estimates.effects["cost"] += np.append(self._problem.cost, 0.0)[choices.column]
        if estimates.budget_row >= 0:
            estimates.effects["load"] += np.append(choices.matrix[[estimates.budget_row]].toarray(), 0.0)[
                choices.column
            ]

    def anneal(self, temperature: float, work: int) -> Sliced[None]:
        state, rows = self._state, self._point.rows
        state["work"], period = 0, _PERIOD + _PERIOD_PER_ROW * len(rows)
        while state["work"] < work:
            adapt(self._weights, rows, temperature)
            state["work"] += 2 * len(rows) + 10_000
            anneal(self._plan, self._estimates, self._point, temperature, int(state["work"]) + period)
        yield int(state["work"])


def _plan(choices: Choices) -> Plan:
    sizes, count = np.diff(choices.first_option), len(choices.column)
    records, options = np.zeros(len(sizes), CHOICE_TYPE), np.zeros(count, OPTION_TYPE)
    records["first"], records["end"] = choices.first_option[:-1], choices.first_option[1:]
    options["column"], options["place"] = choices.column, choices.place
    options["choice"] = np.repeat(np.arange(len(sizes)), sizes)
    by_places = scipy.sparse.csr_array((np.ones(count), (choices.place, np.arange(count))))
    return Plan(records, options, SparseMatrix.from_scipy(by_places), np.zeros(2 * len(sizes), np.int64))


def _estimates(pairs: Pairs) -> Estimates:
    records, count = np.zeros(len(pairs.other), PAIR_TYPE), len(pairs.start) - 1
    records["other"] = pairs.other
    records["conflicts"], records["cost"], records["load"] = pairs.effects.T
    arrays = pairs.start.astype(np.uint32), records, np.zeros(count, EFFECT_TYPE), np.zeros(count)
    return Estimates(*arrays, pairs.conflict_row, pairs.budget_row, float(pairs.explains_cost))


def _point(problem: Problem, choices: Choices) -> Point:
    entries, owner = choices.matrix.tocoo(), choices.followers.owner
    is_owned = owner[entries.row] == entries.col
    owned_rows, owners, sizes = entries.row[is_owned], entries.col[is_owned], np.abs(entries.data[is_owned])
    owned = scipy.sparse.csc_array((1 / sizes, (owned_rows, owners)), shape=entries.shape)
    rows = np.zeros(len(owner), ROW_TYPE)
    rows["owner"] = owner
    rows["tight"][owned_rows] = np.where(problem.is_integer[owners], (1 - 1e-6) * sizes, 10 * TOLERANCE)
    return Point(
        by_columns=SparseMatrix.from_scipy(choices.matrix.tocsc()),
        owned=SparseMatrix.from_scipy(owned),
        columns=_columns(problem, choices),
        rows=rows,
        changed_columns=np.zeros(problem.column_count, np.uint32),
        changed_rows=np.zeros(len(rows), np.uint32),
        waiting=np.full(choices.followers.level.max() + 1, -1),
        best=np.zeros(problem.column_count),
        state=np.zeros(1, STATE_TYPE),
    )


def _columns(problem: Problem, choices: Choices) -> Records:
    columns, is_low = np.zeros(problem.column_count, COLUMN_TYPE), choices.followers.is_low
    columns["cost"], columns["is_integer"] = problem.cost, problem.is_integer
    columns["level"], columns["sign"] = choices.followers.level, np.where(is_low, 1.0, -1.0)
    columns["rest"] = np.where(is_low, problem.lower, problem.upper)
    columns["farthest"] = np.where(is_low, problem.upper, -problem.lower)
    return columns


def _weights(choices: Choices) -> Weights:
    """Rows of one family have about the same length, and agree in whether they are conflicts or have an owner."""
    magnitude = np.frexp(np.diff(choices.matrix.indptr))[1] // 2
    family = (4 * magnitude + 2 * choices.is_conflict + (choices.followers.owner >= 0)).astype(np.uint32)
    return Weights(np.zeros(family.max(initial=0) + 1, FAMILY_TYPE), family, np.ones(len(family)))


def warm_up() -> None:
    matrix = scipy.sparse.csr_array(np.ones((1, 2)))
    problem = Problem.build([0, 1], matrix, 1, 1, 0, 1, True)
    followers = Followers(np.zeros(2, np.int64), np.zeros(2, np.bool_), np.array([-1]))
    pairs = Pairs(np.zeros(3, np.int64), np.zeros(0, np.int64), np.zeros((0, 3)), -1, -1, True)
    options = np.array([0, 2]), np.arange(2), np.arange(2)
    choices = Choices(matrix, np.ones(1), *options, np.ones(1, np.bool_), followers, pairs)
    chooser = Chooser(problem, choices, np.random.default_rng(0))
    list(chooser.start_from(np.zeros(2), 1.0))
    list(chooser.anneal(1.0, 1))
