"""The examples in the manual of each release still run as they stood. Each release's folder has them in examples.md."""

import csv
import gzip
import json
import re
import shlex
from pathlib import Path

import pytest
from pyscipopt import Model, quicksum

import scylla_scip
from scylla_scip.cli.arguments import make_parser
from scylla_scip.cli.main import main

HERE = Path(__file__).parent
BLOCKS = [
    block
    for page in sorted(HERE.glob("*/examples.md"))
    for block in re.findall(
        r"^## ([^\n]+)\n\n```\w*\n(.*?)^```", page.read_text("utf-8").replace("\\\n", ""), re.S | re.M
    )
]
COMMANDS = [line for _, code in BLOCKS for line in code.splitlines() if line.startswith("scylla-scip ")]
PROGRAMS = {title: re.sub(r"(?m)^(scylla-scip|pip) .*\n", "", code) for title, code in BLOCKS}
# tests/test_recipes.py runs the examples that today's manual still has.
RECIPES = (HERE.parents[1] / "docs" / "recipes.md").read_text("utf-8")


def build(day=0, needed=3):
    """The examples' model: six nurses' roster for the week that begins on this day."""
    model, week = Model(), range(day, day + 7)
    model.hideOutput()
    on = {(n, d): model.addVar(f"on[{n},{d}]", "B", obj=1 + (3 * n + n * d) % 7) for n in range(6) for d in week}
    for d in week:
        model.addCons(quicksum(on[n, d] for n in range(6)) >= needed)
    for n in range(6):
        model.addCons(quicksum(on[n, d] for d in week) <= 4, f"shifts_of_{n}")
    return model


def optimum():
    (model := build()).optimize()
    return pytest.approx(model.getObjVal())


def is_roster(values, day=0):
    return all(sum(values[f"on[{n},{d}]"] for n in range(6)) > 2.5 for d in range(day, day + 7))


def is_solved(model, **_):
    return model.getStatus() == "optimal" and model.getObjVal() == optimum()


CHECKS = {
    "README: scylla-scip": lambda result, problem, **_: result.objective == optimum() and round(problem.value) == 1,
    "recipes: From a modelling library": lambda problem, **_: round(problem.value) == 17,
    "recipes: Scylla alone under a modelling library": lambda problem, **_: round(problem.value) == 17,
    "recipes: Stopping when it is good enough": lambda result, **_: is_roster(result.values) and result.gap <= 0.02,
    "recipes: Several different plans": lambda result, **_: (
        [is_roster(plan.values) for plan in result.alternatives] == [True, True]
    ),
    "recipes: When nothing fits": lambda result, **_: sum(result.nearest.broken.values()) == pytest.approx(4),
    "recipes: Ranked objectives": lambda fairest, **_: is_roster(fairest.values),
    "recipes: A quadratic model": lambda result, **_: sum(result.values[f"held{i}"] for i in range(30)) < 5.5,
    "recipes: Re-planning": lambda today, **_: is_roster(today.values, 1) and today.statistics.start.given == 36,
    "recipes: A rolling horizon": lambda plan, **_: is_roster(plan, 2),
    "recipes: Saving each incumbent": lambda **_: is_roster(json.loads(Path("best.json").read_text())),
    "recipes: Stopping at the first solution": lambda first, **_: is_roster(first.values) and len(first.solutions) == 1,
    "recipes: Lazy constraints": lambda rested, runs, **_: (
        is_roster(rested.values) and all(sum(rested.values[day.name] for day in run) < 2.5 for run in runs)
    ),
    "recipes: A second core": is_solved,
    "recipes: A Dask cluster": lambda result, **_: is_roster(result.values),
    "recipes: Scylla as the only heuristic": lambda heur, **names: heur.statistics.calls > 0 and is_solved(**names),
    "command: `find` in Python": lambda result, **_: is_roster(result.values),
    "command: `milp`": lambda result, **_: result.success and result.fun == pytest.approx(-37),
    "options: Options and settings files": lambda model, **_: model.getParam("heuristics/scylla/timelimit") == 5,
    "options: Settings files": lambda model, **_: model.getParam("heuristics/scylla/effort") > 1,
}


def context(title):
    """The names that an example takes for granted."""
    names = {"__name__": "__main__", "scylla_scip": scylla_scip, "build": build, "model": build()}
    if title == "options: Options and settings files":
        names["ScyllaHeur"] = scylla_scip.ScyllaHeur
        names["model"].includeHeur(scylla_scip.ScyllaHeur())
    if title == "README: scylla-scip":
        cvxpy = pytest.importorskip("cvxpy")
        names["problem"] = cvxpy.Problem(cvxpy.Maximize(cvxpy.Variable(boolean=True)))
    return names


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:start. the model has no variable")
@pytest.mark.parametrize("title", [title for title, code in PROGRAMS.items() if code and code not in RECIPES])
def test_a_program_runs(title, tmp_path, monkeypatch):
    for package in re.findall("cvxpy|dask", PROGRAMS[title]):
        pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    exec(PROGRAMS[title], names := context(title))
    assert CHECKS[title](**names)


def test_every_example_was_found():
    assert {title for title, code in PROGRAMS.items() if code} == CHECKS.keys() and len(COMMANDS) == 10


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_runs(line, tmp_path, monkeypatch):
    arguments = shlex.split(line, comments=True)[1:]
    if "--scheduler" in arguments or arguments == ["compare"]:  # One needs a cluster, and the other half a minute.
        assert make_parser().parse_args(arguments).verb == arguments[0]
        return
    monkeypatch.chdir(tmp_path)
    Path("models").mkdir()
    (model := Model()).readProblem(str(HERE / "bakery.lp"))
    for name in ("model.lp", "model.mps", "models/bakery.lp"):
        model.writeProblem(name)
    Path("model.mps.gz").write_bytes(gzip.compress(Path("model.mps").read_bytes()))
    Path("benchmark.test").write_text("models/bakery.lp\n")
    Path("best.solu").write_text("=opt= bakery 35\n")
    assert main(arguments) == 0
    if "--solution" in arguments:
        assert model.getSolObjVal(model.readSolFile("best.sol")) == pytest.approx(35)
    if arguments[0] == "compare":
        runs = list(csv.DictReader(next(Path().glob("*/runs.csv")).read_text().splitlines()))
        assert [float(run["objective"]) for run in runs] == pytest.approx([35] * len(runs)) and len(runs) > 1
