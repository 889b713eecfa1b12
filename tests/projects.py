"""Time-indexed scheduling models in the forms that people write."""

from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Problem


class Instance(NamedTuple):
    modes: list  # For each task, a list of (duration, demands, expense).
    arcs: list  # The first task of each pair has the lower number.
    capacity: list
    horizon: int
    budget: float = np.inf

    @property
    def weights(self):
        return [1 + task % 4 for task in range(len(self.modes))]

    @property
    def due(self):
        return [task * 7 % (self.horizon // 2) for task in range(len(self.modes))]


def project(seed=0, count=10, mode_count=1):
    """The last task lasts no time, and follows all others."""
    random = np.random.default_rng(seed)
    modes = [
        [
            (int(random.integers(1, 5)) + 2 * k, random.integers(0, 7 - k, 2).tolist(), 5 - 2 * k)
            for k in range(mode_count)
        ]
        for _ in range(count)
    ]
    arcs = [(i, j) for j in range(count) for i in range(j) if random.random() < 1.5 / count]
    arcs += [(i, count) for i in range(count) if all(i != first for first, _ in arcs)]
    budget = 3.5 * count if mode_count > 1 else np.inf
    return Instance([*modes, [(0, [0, 0], 0)]], arcs, [8, 9], (2 + mode_count) * count, budget)


def job_shop(seed=0, jobs=4, machines=3):
    random = np.random.default_rng(seed)
    routes = np.concatenate([random.permutation(machines) for _ in range(jobs)])
    modes = [[(int(random.integers(1, 7)), np.eye(machines, dtype=int)[each].tolist(), 0)] for each in routes]
    arcs = [(task, task + 1) for task in range(len(modes)) if (task + 1) % machines]
    return Instance(modes, arcs, [1] * machines, 6 * (jobs + machines))


def one_machine(seed=0, count=8):
    durations = [1, *np.random.default_rng(seed).integers(2, 8, count - 1).tolist()]
    return Instance([[(each, [1], 0)] for each in durations], [], [1], sum(durations) + 5)


class Builder:
    def __init__(self):
        self.columns, self.rows, self.sides = [], [], []

    def column(self, cost=0, lower=0, upper=1, is_integer=True):
        self.columns.append([cost, lower, upper, is_integer])
        return len(self.columns) - 1

    def row(self, terms, lhs=-np.inf, rhs=np.inf):
        self.rows.append(terms)
        self.sides.append((lhs, rhs))

    def problem(self):
        entries = np.array([(row, *term) for row, terms in enumerate(self.rows) for term in terms])
        places = tuple(entries[:, :2].T.astype(int))
        matrix = scipy.sparse.csr_array((entries[:, 2], places), (len(self.rows), len(self.columns)))
        cost, *domains = np.array(self.columns, float).T
        return Problem.build(cost, matrix, *np.array(self.sides).T, *domains)


class Start(NamedTuple):
    column: int
    start: int
    end: int
    demands: list
    expense: int


def minus(terms):
    return [(column, -value) for column, value in terms]


def formulate(instance, precedence="aggregated", objective="makespan", side=None, has_windows=False):
    """Return the problem, and each task's list of `Start`."""
    model, (heads, tails) = Builder(), _heads_and_tails(instance)
    tasks = [
        [
            Start(model.column(), start, start + duration, *rest)
            for duration, *rest in modes
            for start in range(has_windows * head, instance.horizon - has_windows * tail - duration + 1)
        ]
        for modes, head, tail in zip(instance.modes, heads, tails, strict=True)
    ]
    starts, ends = ([[(each.column, each[field]) for each in task] for task in tasks] for field in (1, 2))
    for task in tasks:
        model.row([(each.column, 1) for each in task], 1, 1)
    if precedence == "start columns":
        starts, ends = ([_defined(model, terms) for terms in kind] for kind in (starts, ends))
    for i, j in instance.arcs:
        if precedence in ("aggregated", "start columns"):
            model.row(ends[i] + minus(starts[j]), rhs=0)
        else:
            _add_disaggregated(model, tasks[i], tasks[j], instance.horizon, precedence)
    _add_capacities(model, instance, tasks)
    _add_objective(model, instance, objective, tasks, ends)
    _add_side(model, instance, side, tasks, starts, ends)
    return model.problem(), tasks


def with_steps(instance, is_aggregated=False, has_windows=True):
    """Klein's binaries, which say that a task has started by a time. Each task has one mode, and the last is timed."""
    model, (heads, tails), horizon = Builder(), _heads_and_tails(instance), instance.horizon
    durations, demands, _ = zip(*(mode for (mode,) in instance.modes), strict=True)
    steps = [
        {time: model.column() for time in range(has_windows * head, horizon - has_windows * tail - duration + 1)}
        for head, tail, duration in zip(heads, tails, durations, strict=True)
    ]

    def started(task, time, factor=1):
        return [(steps[task][min(time, max(steps[task]))], factor)] if time >= min(steps[task]) else []

    for task, own in enumerate(steps):
        model.row(started(task, horizon), 1, 1)
        for time in list(own)[1:]:
            model.row(started(task, time - 1) + started(task, time, -1), rhs=0)
    for i, j in instance.arcs:
        if is_aggregated:
            terms = [(column, 1) for column in steps[j].values()] + [(column, -1) for column in steps[i].values()]
            model.row(terms, rhs=max(steps[j]) - max(steps[i]) - durations[i])
        for time in () if is_aggregated else steps[j]:
            model.row(started(j, time) + started(i, time - durations[i], -1), rhs=0)
    for (resource, capacity), time in product(enumerate(instance.capacity), range(horizon)):
        uses = [(task, each[resource]) for task, each in enumerate(demands) if each[resource]]
        terms = (started(task, time, use) + started(task, time - durations[task], -use) for task, use in uses)
        model.row([term for pair in terms for term in pair], rhs=capacity)
    end = model.column(1, 0, np.inf, False)
    model.row([(end, 1)] + [(column, 1) for column in steps[-1].values()], lhs=max(steps[-1]) + 1 + durations[-1])
    return model.problem()


def _heads_and_tails(instance):
    shortest = [min(mode[0] for mode in modes) for modes in instance.modes]
    heads, tails = [0] * len(shortest), [0] * len(shortest)
    for i, j in sorted(instance.arcs):
        heads[j] = max(heads[j], heads[i] + shortest[i])
    for i, j in sorted(instance.arcs, reverse=True):
        tails[i] = max(tails[i], tails[j] + shortest[j])
    return heads, tails


def _defined(model, terms):
    column = model.column(upper=np.inf, is_integer=False)
    model.row([*terms, (column, -1)], 0, 0)
    return [(column, 1)]


def _add_disaggregated(model, first, second, horizon, form):
    for time in range(horizon + 1):
        started = [(each.column, 1) for each in second if each.start <= time]
        if form == "conflicts":
            model.row(started + [(each.column, 1) for each in first if each.end > time], rhs=1)
        else:
            started = started if form == "cumulative" else [(each.column, 1) for each in second if each.start == time]
            model.row(started + [(each.column, -1) for each in first if each.end <= time], rhs=0)


def _add_capacities(model, instance, tasks):
    rows = [[[] for _ in range(instance.horizon)] for _ in instance.capacity]
    for each in (each for task in tasks for each in task):
        for resource in np.flatnonzero(each.demands):
            for terms in rows[resource][each.start : each.end]:
                terms.append((each.column, each.demands[resource]))
    for periods, capacity in zip(rows, instance.capacity, strict=True):
        for terms in periods:
            model.row(terms, rhs=capacity)
    if instance.budget < np.inf:
        model.row([(each.column, each.expense) for task in tasks for each in task], rhs=instance.budget)


def _add_objective(model, instance, objective, tasks, ends):
    if objective.startswith("makespan"):
        makespan = model.column(1, -np.inf, np.inf, False)
        for terms in ends if objective == "makespan" else ([term] for task in ends for term in task):
            model.row([*terms, (makespan, -1)], rhs=0)
    for task, terms, weight, due in zip(tasks, ends, instance.weights, instance.due, strict=True):
        if objective == "completion" or (objective == "last task" and task is tasks[-1]):
            for column, value in terms:
                model.columns[column][0] = value * (weight if objective == "completion" else 1)
        elif objective == "tardiness":
            for each in task:
                model.columns[each.column][0] = weight * max(each.end - due, 0)
        elif objective == "tardiness columns":
            model.row([*terms, (model.column(weight, 0, np.inf, False), -1)], rhs=due)
        elif objective == "deviation":
            late, early = (model.column(each, 0, np.inf, False) for each in (weight, 1))
            model.row([*terms, (late, -1), (early, 1)], due, due)


def _add_side(model, instance, side, tasks, starts, ends):
    if side == "maximum lag":
        i, j = instance.arcs[0]
        model.row(starts[j] + minus(ends[i]), rhs=1)
    elif side == "late sum":
        model.row(starts[0] + starts[1] + starts[2], lhs=instance.horizon // 2)
    elif side == "even starts":
        model.row([(each.column, 1) for task in tasks[:5] for each in task if each.start % 2], rhs=1)
    elif side == "apart":
        is_first, big = model.column(), instance.horizon
        model.row([*ends[0], *minus(starts[1]), (is_first, big)], rhs=big)
        model.row([*ends[1], *minus(starts[0]), (is_first, -big)], rhs=0)
    elif side == "paid start":  # Either of two unknown columns must pay if task 0 starts early.
        payments = [(model.column(cost), -1) for cost in (2, 3)]
        model.row([(each.column, 1) for each in tasks[0] if each.start < instance.horizon - 5] + payments, rhs=0)


def disguised(problem, seed=0):
    """Shuffle the rows and columns, and scale each row by a factor of its own, which may be negative.

    Return the new problem, and the old number of each of its columns.
    """
    random = np.random.default_rng(seed)
    rows, columns = random.permutation(problem.row_count), random.permutation(problem.column_count)
    factors = random.choice([-1, 1], len(rows)) * 10 ** random.uniform(-1, 2, len(rows))
    matrix = scipy.sparse.diags_array(factors) @ problem.rows.to_scipy(len(columns))[rows][:, columns]
    sides = np.sort([factors * problem.lhs[rows], factors * problem.rhs[rows]], axis=0)
    domains = (each[columns] for each in (problem.lower, problem.upper, problem.is_integer))
    return Problem.build(problem.cost[columns], matrix, *sides, *domains), columns


FORMULATIONS = {
    "aggregated": (project(), {"objective": "last task", "has_windows": True}),
    "no windows": (project(1), {}),
    "conflicts": (project(2), {"precedence": "conflicts", "objective": "last task", "has_windows": True}),
    "cumulative": (project(3), {"precedence": "cumulative", "objective": "completion"}),
    "single starts": (project(4), {"precedence": "single starts", "has_windows": True}),
    "start columns": (project(5), {"precedence": "start columns", "objective": "tardiness columns"}),
    "makespan by start": (project(10), {"objective": "makespan by start"}),
    "deviation": (project(6, 7), {"objective": "deviation"}),
    "job shop": (job_shop(), {"has_windows": True}),
    "job shop conflicts": (job_shop(1), {"precedence": "conflicts"}),
    "one machine": (one_machine(), {"objective": "tardiness"}),
    "modes": (project(7, 8, 3), {"objective": "last task", "has_windows": True}),
    "modes and conflicts": (project(8, 8, 2), {"precedence": "conflicts"}),
}
SIDES = ("maximum lag", "late sum", "even starts", "apart", "paid start")
CASES = FORMULATIONS | {side: (project(9), {"side": side}) for side in SIDES}
CASES |= {
    f"{name}, {side}": (FORMULATIONS[name][0], FORMULATIONS[name][1] | {"side": side})
    for name in ("one machine", "modes")
    for side in ("late sum", "even starts")
}
