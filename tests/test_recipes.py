"""Each block of code on the page of recipes runs as it stands."""

import json
import re
import time
from pathlib import Path

import numpy as np
import pytest
from pyscipopt import Model, quicksum

import scylla_scip
from scylla_scip.parallel.background import Background
from scylla_scip.search.solver import Solver
from scylla_scip.search.worker import Worker

PAGE = (Path(__file__).parents[1] / "docs" / "recipes.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^## ([^\n]+)\n.*?```python\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))
NURSES, DAYS, NEEDED = 6, 7, 3


def build(day=0, needed=NEEDED):
    """A week's roster that begins on this day."""
    model, week = Model(), range(day, day + DAYS)
    on = {(n, d): model.addVar(f"on[{n},{d}]", "B", obj=1 + (3 * n + n * d) % 7) for n in range(NURSES) for d in week}
    for d in week:
        model.addCons(quicksum(on[n, d] for n in range(NURSES)) >= needed)
    for n in range(NURSES):
        model.addCons(quicksum(on[n, d] for d in week) <= 4, f"shifts_of_{n}")
    return model


def is_roster(values, day=0):
    days = range(day, day + DAYS)
    return all(sum(values[f"on[{n},{d}]"] for n in range(NURSES)) > NEEDED - 0.5 for d in days)


def is_portfolio(result, returns, covariance, **_):
    shares = np.array([result.values[f"share{i}"] for i in range(30)])
    is_feasible = np.count_nonzero(shares > 1e-6) <= 5 and shares @ returns > 8 - 1e-5
    return is_feasible and result.objective == pytest.approx(shares @ covariance @ shares)


def is_rested(rested, runs, **_):
    """Its objective is the optimum with all rows stated, and worse than the one without them."""
    free, stated = build(), build()
    on = {variable.name: variable for variable in stated.getVars()}
    for run in runs:
        stated.addCons(quicksum(on[day.name] for day in run) <= 2)
    for model in (free, stated):
        model.optimize()
    return is_roster(rested.values) and rested.objective == stated.getObjVal() > free.getObjVal()


def burdens(values):
    return [sum((1 + (3 * n + n * d) % 7) * values[f"on[{n},{d}]"] for d in range(DAYS)) for n in range(NURSES)]


def optimum(model):
    model.hideOutput()
    model.optimize()
    return model.getObjVal()


def is_cheap_and_fair(result, model, worst, **_):
    shares, cheapest = burdens(result.values), optimum(build())
    model.addCons(model.getObjective() <= 1.01 * cheapest)
    model.setObjective(worst)
    is_best = sum(shares) <= 1.01 * cheapest and max(shares) == pytest.approx(optimum(model))
    return is_roster(result.values) and result.objectives == pytest.approx([sum(shares), max(shares)]) and is_best


def is_stable(today, yesterday, **_):
    moved = {name for name, value in yesterday.values.items() if abs(today.values.get(name, value) - value) > 0.5}
    return is_roster(today.values, 1) and moved == today.changes.keys() and not any("[0," in name for name in moved)


def is_near_highs(network, **_):
    ours, is_balanced = network.objective, np.allclose(network.generators_t.p.sum(axis=1), network.loads_t.p["homes"])
    network.optimize(solver_name="highs")
    return is_balanced and ours == pytest.approx(network.objective, rel=0.01)


CHECKS = {
    "Unit commitment with PyPSA": is_near_highs,
    "Scylla alone under a modelling library": lambda problem, **_: round(problem.value) == 17,
    "Stopping when it is good enough": lambda result, **_: (
        result.bound - 1e-6 <= optimum(build()) <= result.objective <= 1.02 * result.bound
    ),
    "Several different plans": lambda result, changed, **_: (
        [is_roster(plan.values) for plan in result.alternatives] == [True, True] and len(changed) >= 5
    ),
    "When nothing fits": lambda result, **_: (
        sum(result.nearest.broken.values()) == 4 * DAYS - 4 * NURSES and len(result.conflict) == DAYS + NURSES - 1
    ),
    "Ranked objectives": is_cheap_and_fair,
    "A quadratic model": is_portfolio,
    "A nonlinear model": lambda result, sizes, loads, **_: (
        sum(loads) == pytest.approx(sum(sizes))
        and result.objective < 1.1 * min(k * (3 + sum(sizes) / (k - sum(sizes))) for k in (3, 4, 5, 6))
    ),
    "From a modelling library": lambda problem, heuristics, **_: round(problem.value) == 17 and len(heuristics) == 1,
    "Re-planning": is_stable,
    "Marginal prices": lambda price, **_: price == 45,
    "A stop button": lambda result, **_: result.status == "userinterrupt",
    "A rolling horizon": lambda plan, **_: is_roster(plan, 2),
    "Your own neighbourhoods": lambda result, **_: {"day", "nurse"} <= result.statistics.techniques.keys(),
    "Saving each incumbent": lambda **_: is_roster(json.loads(Path("best.json").read_text())),
    "Stopping at the first solution": lambda first, **_: is_roster(first.values) and len(first.solutions) == 1,
    "Lazy constraints": is_rested,
    "Routes, with a picture": lambda used, **_: (
        sorted(j for _, j in used if j) == list(range(1, 31)) and Path("routes.png").read_bytes().startswith(b"\x89PNG")
    ),
    "A second core": lambda model, remote, **_: model.getStatus() == "optimal" and any(remote),
    "A Dask cluster": lambda result, remote, **_: is_roster(result.values) and any(remote),
    "Scylla as the only heuristic": lambda heur, **_: heur.statistics.calls > 0,
}


def search_only_elsewhere(monkeypatch):
    """This process finds nothing, and waits for a point of another. Returns the verdicts on the points that come."""

    def start_and_wait(background, *arguments):
        start(background, *arguments)
        deadline = time.monotonic() + 60
        while background.peek().solution is None and time.monotonic() < deadline:
            time.sleep(0.02)

    verdicts, start, check, find = [], Background.__init__, Solver._check, scylla_scip.find
    until_first = {"time_limit": 60, "on_solution": lambda solution: True}
    monkeypatch.setattr(Worker, "search", lambda worker, allowance: setattr(worker, "work", worker.work + 10**6))
    monkeypatch.setattr(Background, "__init__", start_and_wait)
    monkeypatch.setattr(Solver, "_check", lambda *arguments: verdicts.append(check(*arguments)) or verdicts[-1])
    monkeypatch.setattr(scylla_scip, "find", lambda model, **keywords: find(model, **keywords | until_first))
    return verdicts


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.filterwarnings("ignore:start. the model has no variable")
@pytest.mark.parametrize("title", RECIPES)
def test_recipe(title, tmp_path, monkeypatch):
    for package in ("cvxpy", "dask", "matplotlib", "pypsa"):
        if package in RECIPES[title]:
            pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    remote = search_only_elsewhere(monkeypatch) if title in ("A second core", "A Dask cluster") else None
    exec(RECIPES[title], names := {"build": build, "remote": remote, "__name__": "__main__"})
    assert CHECKS[title](**names)


def test_every_recipe_was_found():
    assert RECIPES.keys() == CHECKS.keys()
