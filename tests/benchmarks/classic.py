"""Reads the classic instances of routing and scheduling. Each has a textbook MIP, and a solver that is made for it."""

import math
import re
import sys
import threading
import time
from collections import defaultdict
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests import projects, routing_models, shop_models


def read(path):
    text = path.read_text()
    if "NODE_COORD_SECTION" in text:
        return Routes.from_tsplib(text)
    if "VEHICLE" in text:
        return Routes.from_solomon(text)
    return Project.from_patterson(text) if path.suffix == ".rcp" else Shop.from_text(text)


def _table(text):
    """The lines that start with a number."""
    return [[float(word) for word in line.split()] for line in text.splitlines() if line.strip()[:1].isdigit()]


def _distances(places):
    return np.linalg.norm(places[:, None] - places, axis=2)


class Routes(NamedTuple):
    """Node 0 is the depot, and the fleet is free. `service` is None if there are no time windows."""

    data: routing_models.Instance
    service: list | None = None
    peer = "PyVRP"

    @classmethod
    def from_tsplib(cls, text):
        head, places, demands = re.split("NODE_COORD_SECTION|DEMAND_SECTION|DEPOT_SECTION", text)[:3]
        distance = np.floor(_distances(np.array(_table(places))[:, 1:]) + 0.5).tolist()
        demand, capacity = [each for _, each in _table(demands)], int(re.search(r"CAPACITY\s*:\s*(\d+)", head)[1])
        return cls(routing_models.Instance(distance, demand, capacity, len(demand) - 1, [], []))

    @classmethod
    def from_solomon(cls, text):
        (_, capacity), *nodes = _table(text.split("VEHICLE")[1])
        demand, ready, due, service = np.array(nodes).T[3:].tolist()
        distance = _distances(np.array(nodes)[:, 1:3]).tolist()
        return cls(routing_models.Instance(distance, demand, capacity, len(demand) - 1, ready, due), service)

    def mip(self):
        """A binary for each arc, and MTZ rows."""
        return routing_models.mtz(self.data, self._add_times if self.service else None)

    def other_mips(self):
        """They state the same problem. A vehicle index needs a fleet of a fitting size."""
        data = self.data._replace(fleet=math.ceil(sum(self.data.demand) / self.data.capacity) + 1)
        return (
            {} if self.service else {name: partial(build, data) for name, build in routing_models.CAPACITATED.items()}
        )

    def _add_times(self, model, x):
        distance, ready, due, service = self.data.distance, self.data.ready, self.data.due, self.service
        start = {
            i: model.addVar(lb=max(ready[i], distance[0][i]), ub=min(due[i], due[0] - service[i] - distance[i][0]))
            for i in self.data.stops
        }
        for (i, j), arc in x.items():
            if i and j and (big := due[i] + service[i] + distance[i][j] - ready[j]) > 0:
                model.addCons(start[j] >= start[i] + service[i] + distance[i][j] - big * (1 - arc))

    def by_peer(self, seconds):
        import pyvrp

        data, scale = self.data, 1000 if self.service else 1  # PyVRP takes only integers.

        def scaled(values):
            return np.rint(scale * np.array(values)).astype(np.int64)

        def window(i):
            return {"tw_early": scaled(data.ready[i]), "tw_late": scaled(data.due[i])} if self.service else {}

        service = scaled(self.service or [0] * len(data.nodes))
        stops = [
            pyvrp.Client(i, [scaled(data.demand[i])], service_duration=service[i], **window(i)) for i in data.stops
        ]
        fleet = pyvrp.VehicleType(data.fleet, [scaled(data.capacity)], **window(0))
        places, matrices = [pyvrp.Location(0, 0) for _ in data.nodes], [scaled(data.distance)]
        problem = pyvrp.ProblemData(places, stops, [pyvrp.Depot(0, **window(0))], [fleet], matrices, matrices)
        end = time.process_time() + seconds
        result = pyvrp.solve(problem, lambda cost: time.process_time() >= end, collect_stats=False)
        return result.cost() / scale


class Shop(NamedTuple):
    jobs: list  # A job is a list of tasks, and a task maps its machines to durations.
    peer = "CP-SAT"

    @classmethod
    def from_text(cls, text):
        """The first line of a flexible job shop has a third number."""
        head, *lines = _table(text)
        numbers = (int(each) for line in lines for each in line)

        def count(usual):
            return next(numbers) if len(head) == 3 else usual

        def job():
            return [{next(numbers): next(numbers) for _ in range(count(1))} for _ in range(count(int(head[1])))]

        return cls([job() for _ in range(int(head[0]))])

    def mip(self):
        """A binary for the order of each pair, and big-M rows."""
        return shop_models.shop(self.jobs)

    def other_mips(self):
        is_flexible = any(len(task) > 1 for job in self.jobs for task in job)
        forms = [("two", "end", "I"), ("linked", "both"), ("per machine" if is_flexible else "indicator",)]
        mips = {", ".join(form): partial(shop_models.shop, self.jobs, *form) for form in forms}
        return mips | ({"times by machine": partial(shop_models.times_by_machine, self.jobs)} if is_flexible else {})

    def by_peer(self, seconds):
        model, queues = cp_model.CpModel(), defaultdict(list)
        horizon = sum(max(task.values()) for job in self.jobs for task in job)
        makespan = model.new_int_var(0, horizon, "")
        for job in self.jobs:
            starts = [model.new_int_var(0, horizon, "") for _ in job]
            for task, (start, following) in zip(job, pairwise([*starts, makespan]), strict=True):
                is_on = {machine: model.new_bool_var("") for machine in task}
                model.add_exactly_one(is_on.values())
                model.add(start + sum(task[machine] * is_on[machine] for machine in task) <= following)
                for machine, flag in is_on.items():
                    queues[machine].append(model.new_optional_fixed_size_interval_var(start, task[machine], flag, ""))
        for queue in queues.values():
            model.add_no_overlap(queue)
        model.minimize(makespan)
        return _by_cp_sat(model, seconds)


class Project(NamedTuple):
    data: projects.Instance
    peer = "CP-SAT"

    @classmethod
    def from_patterson(cls, text):
        """The horizon is twice the longest path or the greatest load. Each successor has a higher number."""
        numbers = map(int, text.split())
        count, kinds = next(numbers), next(numbers)
        capacity, modes, arcs, heads = [next(numbers) for _ in range(kinds)], [], [], [0] * count
        for task in range(count):
            duration, demands = next(numbers), [next(numbers) for _ in range(kinds)]
            modes.append([(duration, demands, 0)])
            for successor in [next(numbers) - 1 for _ in range(next(numbers))]:
                arcs.append((task, successor))
                heads[successor] = max(heads[successor], heads[task] + duration)
        loads = sum(duration * np.array(demands) for ((duration, demands, _),) in modes) / capacity
        return cls(projects.Instance(modes, arcs, capacity, 2 * max(heads[-1], math.ceil(loads.max()))))

    def mip(self):
        """A binary for each task and start."""
        return routing_models.model_of(projects.formulate(self.data, objective="last task", has_windows=True)[0])

    def other_mips(self):
        def by_starts(precedence, objective):
            return routing_models.model_of(projects.formulate(self.data, precedence, objective, has_windows=True)[0])

        def by_steps(is_aggregated):
            return routing_models.model_of(projects.with_steps(self.data, is_aggregated))

        return {
            "disaggregated": partial(by_starts, "cumulative", "last task"),
            "start columns": partial(by_starts, "start columns", "makespan"),
            "steps": partial(by_steps, False),
            "aggregated steps": partial(by_steps, True),
        }

    def by_peer(self, seconds):
        model, data = cp_model.CpModel(), self.data
        durations, demands, _ = zip(*(mode for (mode,) in data.modes), strict=True)
        starts = [model.new_int_var(0, data.horizon, "") for _ in durations]
        intervals = [model.new_fixed_size_interval_var(*each, "") for each in zip(starts, durations, strict=True)]
        for resource, capacity in enumerate(data.capacity):
            model.add_cumulative(intervals, [each[resource] for each in demands], capacity)
        for i, j in data.arcs:
            model.add(starts[i] + durations[i] <= starts[j])
        model.minimize(starts[-1] + durations[-1])
        return _by_cp_sat(model, seconds)


def _by_cp_sat(model, seconds):
    """One thread runs either the default search or the whole portfolio in turns. The better of the two counts."""
    return min(_one_search(model, seconds, is_interleaved) for is_interleaved in (False, True))


def _one_search(model, seconds, is_interleaved):
    solver, statuses = cp_model.CpSolver(), []
    solver.parameters.num_workers, solver.parameters.interleave_search = 1, is_interleaved
    search, end = threading.Thread(target=lambda: statuses.append(solver.solve(model))), time.process_time() + seconds
    search.start()
    while search.is_alive():  # CP-SAT's own limit is on the wall clock.
        search.join(0.02)
        if time.process_time() >= end:
            solver.stop_search()
    return solver.objective_value if statuses[0] in (cp_model.OPTIMAL, cp_model.FEASIBLE) else math.inf
