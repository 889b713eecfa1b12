"""Shops in the formulations that people write."""

from itertools import combinations, pairwise, permutations

import numpy as np
from pyscipopt import Model, quicksum

from scylla_scip.scip.extraction.extract import extract_original
from tests import projects


def random_jobs(jobs, machines, choices=1, seed=0):
    """A job is a list of tasks, and a task maps its machines to durations."""
    random = np.random.default_rng(seed)
    return [
        [{(int(first) + k) % machines: int(random.integers(5, 40)) for k in range(choices)} for first in route]
        for route in (random.permutation(machines) for _ in range(jobs))
    ]


def shop(jobs, orders="one", times="start", vtype="C", tardiness=False):
    """`orders` is "one", "two", "linked", "per machine" or "indicator". `times` is "start", "end" or "both"."""
    model = Model()
    model.hideOutput()
    tasks = {(j, k): task for j, job in enumerate(jobs) for k, task in enumerate(job)}
    big = sum(max(task.values()) for task in tasks.values())
    on, start, end = {}, {}, {}
    for a, task in tasks.items():
        on |= {(a, machine): model.addVar(f"on{a}{machine}", "B") if len(task) > 1 else 1 for machine in task}
        if len(task) > 1:
            model.addCons(quicksum(on[a, machine] for machine in task) == 1)
        time, duration = model.addVar(f"time{a}", vtype), quicksum(p * on[a, machine] for machine, p in task.items())
        start[a], end[a] = (time - duration, time) if times == "end" else (time, time + duration)
        if times == "end":
            model.addCons(start[a] >= 0)
        if times == "both":
            end[a] = model.addVar(f"end{a}", vtype)
            model.addCons(end[a] == time + duration)
    makespan = None if tardiness else model.addVar("makespan", vtype, obj=1)
    for j, job in enumerate(jobs):
        for k, following in pairwise(range(len(job))):
            model.addCons(end[j, k] <= start[j, following])
        due = sum(min(task.values()) for task in job) + 10 * j if tardiness else 0
        model.addCons(end[j, len(job) - 1] <= due + (model.addVar(obj=1 + j % 3) if tardiness else makespan))
    for a, b in combinations(tasks, 2):
        if a[0] != b[0] and (shared := sorted(tasks[a].keys() & tasks[b].keys())):
            apart = [2 - on[a, machine] - on[b, machine] for machine in shared]
            _separate(model, orders, end[a] - start[b], end[b] - start[a], apart, big)
    model.data = {"start": start, "end": end, "on": on}
    return model


def _separate(model, orders, overlap, reverse_overlap, apart, big):
    if orders == "indicator":
        ahead = model.addVar(vtype="B")
        model.addConsIndicator(overlap <= 0, ahead)
        model.addConsIndicator(reverse_overlap <= 0, ahead, activeone=False)
        return
    for group in [[each] for each in apart] if orders == "per machine" else [apart]:
        ahead = model.addVar(vtype="B")
        behind = 1 - ahead if orders == "one" else model.addVar(vtype="B")
        if orders == "two":
            model.addCons(ahead + behind == 1)
        is_linked = orders in ("linked", "per machine")
        for each in group if is_linked else []:
            model.addCons(ahead + behind >= 1 - each)
        for each in [0] if is_linked else group:
            model.addCons(overlap <= big * (1 - ahead + each))
            model.addCons(reverse_overlap <= big * (1 - behind + each))


def times_by_machine(jobs, ends="rows"):
    """The flexible job shop of Özgüven et al. `ends` is "rows", "equations" or "none"."""
    model, on, start, end = Model(), {}, {}, {}
    model.hideOutput()
    tasks = {(j, k): task for j, job in enumerate(jobs) for k, task in enumerate(job)}
    big = 2 * sum(max(task.values()) for task in tasks.values())
    for a, task in tasks.items():
        for machine, duration in task.items():
            on[a, machine], start[a, machine] = chosen, time = model.addVar(vtype="B"), model.addVar()
            end[a, machine] = finish = time + duration * chosen if ends == "none" else model.addVar()
            model.addCons(time + (0 if ends == "none" else finish) <= big * chosen)
            if ends == "rows":
                model.addCons(finish >= time + duration - big * (1 - chosen))
            elif ends == "equations":
                model.addCons(finish == time + duration * chosen)
                model.addCons(finish <= big * chosen)
        model.addCons(quicksum(on[a, machine] for machine in task) == 1)
    starts, finishes = ({a: quicksum(each[a, m] for m in task) for a, task in tasks.items()} for each in (start, end))
    makespan = model.addVar(obj=1)
    for j, job in enumerate(jobs):
        for k, following in pairwise(range(len(job))):
            model.addCons(finishes[j, k] <= starts[j, following])
        model.addCons((completion := model.addVar()) >= finishes[j, len(job) - 1])
        model.addCons(makespan >= completion)
    for a, b in combinations(tasks, 2):
        for machine in tasks[a].keys() & tasks[b].keys() if a[0] != b[0] else ():
            ahead = model.addVar(vtype="B")
            model.addCons(start[a, machine] >= end[b, machine] - big * ahead)
            model.addCons(start[b, machine] >= end[a, machine] - big * (1 - ahead))
    model.data = {"start": starts, "end": finishes, "on": on}
    return model


def lines(count, machines, successors, seed=0):
    """Weighted tardiness on like machines, with releases and changeovers that depend on the sequence."""
    random, model, jobs = np.random.default_rng(seed), Model(), range(count)
    model.hideOutput()
    length, release = random.integers(20, 60, count).tolist(), random.integers(0, 40, count).tolist()
    change, big = random.integers(0, 20, (count, count)).tolist(), 100 * count
    end = [model.addVar(lb=release[j] + length[j]) for j in jobs]
    for j in jobs:
        model.addCons(model.addVar(obj=1 + j % 3) >= end[j] - length[j] - 15 * j)
    ahead = {pair: model.addVar(vtype="B") for pair in permutations(range(count + successors), 2)}
    for i, j in permutations(jobs, 2):
        model.addCons(end[j] >= end[i] + change[i][j] + length[j] - big * (1 - ahead[i, j]))
    if successors:
        model.addCons(quicksum(ahead[count, j] for j in jobs) <= machines)
        for j in jobs:
            model.addCons(quicksum(ahead[i, j] for i in range(count + 1) if i != j) == 1)
            model.addCons(quicksum(ahead[j, i] for i in range(count + 1) if i != j) == 1)
            model.addCons(end[j] >= 30 + length[j] - big * (1 - ahead[count, j]))
        return model
    on = [[model.addVar(vtype="B") for _ in range(machines)] for _ in jobs]
    for j in jobs:
        model.addCons(quicksum(on[j]) == 1)
    for i, j in combinations(jobs, 2):
        for machine in range(machines):
            model.addCons(ahead[i, j] + ahead[j, i] >= on[i][machine] + on[j][machine] - 1)
    return model


def add_side_constraint(model, kind, size):
    """Add a row that is no part of a shop. `size` is about the makespan."""
    start, end, on = model.data["start"], model.data["end"], model.data["on"]
    jobs, last = max(start)
    if kind == "deadline":
        model.addCons(end[jobs - 1, last] <= 0.7 * size)
    elif kind == "sum of times":
        model.addCons(end[1, last] + end[jobs - 1, last] + end[jobs, last] <= 2.5 * size)
    elif kind == "span":
        model.addCons(end[jobs, last] - start[0, 0] <= 0.6 * size)
    elif kind == "load":
        model.addCons(quicksum(chosen for (_, machine), chosen in on.items() if machine == 0) <= jobs // 2)
    elif kind == "break":
        is_after = model.addVar(vtype="B")
        model.addCons(end[0, 1] <= 0.1 * size + 10 * size * is_after)
        model.addCons(start[0, 1] >= 0.6 * size * is_after)
    return model


JOBS, FLEXIBLE = random_jobs(5, 4), random_jobs(4, 3, choices=2)
# Each has a function that builds it, and its description.
FORMULATIONS = {
    "one order": (lambda: shop(JOBS), "20 tasks on 4 machines"),
    "two orders, integer ends": (lambda: shop(JOBS, "two", "end", "I"), "20 tasks on 4 machines"),
    "starts and ends": (lambda: shop(JOBS, "linked", "both"), "20 tasks on 4 machines"),
    "indicators": (lambda: shop(JOBS, "indicator"), "20 tasks on 4 machines"),
    "tardiness": (lambda: shop(JOBS, tardiness=True), "20 tasks on 4 machines"),
    "flexible": (lambda: shop(FLEXIBLE), "12 tasks on 3 machines"),
    "flexible, two orders": (lambda: shop(FLEXIBLE, "two", "both"), "12 tasks on 3 machines"),
    "flexible, linked": (lambda: shop(FLEXIBLE, "linked", "end"), "12 tasks on 3 machines"),
    "flexible, per machine": (lambda: shop(FLEXIBLE, "per machine"), "12 tasks on 3 machines"),
    "lines by pairs": (lambda: lines(5, 2, successors=False), "5 tasks on 2 machines"),
    "lines by successors": (lambda: lines(5, 2, successors=True), "5 tasks on 2 machines"),
}


def problem_of(model):
    return extract_original(model).problem


def disguised(problem, seed=0):
    return projects.disguised(problem, seed)[0]
