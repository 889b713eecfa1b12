"""Three generated models, for `compare` with no arguments. They never change, so a second call resumes."""

import random
from collections.abc import Iterable
from pathlib import Path


def write_models(folder: Path) -> list[str]:
    paths = []
    for generate in (set_cover, assignment, facility_location):
        path = folder / f"{generate.__name__.replace('_', '-')}.lp"
        path.write_text(generate(random.Random(0)))
        paths.append(str(path))
    return paths


def set_cover(draw: random.Random, elements: int = 2000, sets: int = 4000) -> str:
    names = [f"x{index}" for index in range(sets)]
    rows = [f"{_sum((1, name) for name in draw.sample(names, 15))} >= 1" for _ in range(elements)]
    return _lp_file([(draw.randint(10, 20), name) for name in names], rows, names)


def assignment(draw: random.Random, agents: int = 20, jobs: int = 200) -> str:
    """The generalised assignment problem, with capacities at 80% of an even share."""
    names = [[f"x{agent}_{job}" for job in range(jobs)] for agent in range(agents)]
    rows = [f"{_sum((1, name) for name in choices)} = 1" for choices in zip(*names, strict=True)]
    costs = []
    for agent in names:
        loads = [(draw.randint(1, 100), name) for name in agent]
        rows.append(f"{_sum(loads)} <= {int(0.8 * sum(load for load, _ in loads) / agents)}")
        costs += [(111 - load + draw.randint(-10, 10), name) for load, name in loads]
    return _lp_file(costs, rows, [name for _, name in costs])


def facility_location(draw: random.Random, sites: int = 100, customers: int = 200) -> str:
    opened = [f"y{site}" for site in range(sites)]
    costs = [(draw.randint(3000, 4000), name) for name in opened]
    rows = []
    for customer in range(customers):
        served = [f"x{site}_{customer}" for site in range(sites)]
        costs += [(draw.randint(1000, 2000), name) for name in served]
        rows.append(f"{_sum((1, name) for name in served)} = 1")
        rows += [f"{name} - {site} <= 0" for name, site in zip(served, opened, strict=True)]
    return _lp_file(costs, rows, opened)


def _sum(terms: Iterable[tuple[int, str]]) -> str:
    return "\n".join(f"{coefficient:+d} {name}" for coefficient, name in terms)


def _lp_file(costs: list[tuple[int, str]], rows: list[str], binaries: list[str]) -> str:
    named_rows = [f"r{index}: {row}" for index, row in enumerate(rows)]
    return "\n".join(["Minimize", f"cost: {_sum(costs)}", "Subject To", *named_rows, "Binary", *binaries, "End", ""])
