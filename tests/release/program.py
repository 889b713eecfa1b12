"""A user's program for release 0.1.0, with every public name, keyword, flag and JSON field. Never edit it.

Run it in an empty folder. It assumes nothing about which solutions the search finds, or in how many calls.
"""

import contextlib
import csv
import json
import os
import runpy
import sys
import warnings
from pathlib import Path

from pyscipopt import SCIP_HEURTIMING, Model

import scylla_scip
from scylla_scip import ScyllaHeur, milp, settings_file

MODEL, OPTIMUM = str(Path(__file__).with_name("bakery.lp")), 35
KEYWORDS = {
    "time_limit": 5.0,
    "max_rounds": 20,
    "effort": 2.0,
    "tree_share": 0.1,
    "seed": 3,
    "threads": 2,
    "timing": "start,presolve,node",
    "algorithm": "full",
    "alpha": 0.8,
    "lp_solver": "halpern",
    "propagator": "scip",
    "distance": "l2",
    "factorize": False,
    "verbosity": 1,
    "priority": 100,
    "freq": 5,
    "freqofs": 0,
    "maxdepth": 9,
}
STATISTICS = {"calls": int, "rounds": int, "lp_iterations": int, "seconds": dict, "stop_reason": str, "solutions": list}


def bakery():
    model = Model()
    model.hideOutput()
    model.readProblem(MODEL)
    return model


def solve(model):
    model.optimize()
    assert model.getStatus() == "optimal" and abs(model.getObjVal() - OPTIMUM) < 1e-4


def command(*arguments):
    """The exit status and standard output of `python -m scylla_scip`."""
    sys.argv = ["scylla-scip", *arguments]
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(open("output.txt", "w"))
        sys.stdout.flush()
        kept = os.dup(1)
        stack.callback(os.close, kept)
        stack.callback(os.dup2, kept, 1)
        stack.callback(sys.stdout.flush)
        os.dup2(file.fileno(), 1)
        try:
            runpy.run_module("scylla_scip", run_name="__main__")
        except SystemExit as end:
            status = end.code
    return status, Path("output.txt").read_text()


def use_the_plugin():
    model, heur = bakery(), ScyllaHeur(**KEYWORDS)
    model.includeHeur(heur)
    assert {name: model.getParam("heuristics/scylla/" + name.replace("_", "")) for name in KEYWORDS} == KEYWORDS
    solve(model)
    assert all(isinstance(getattr(heur.statistics, name), kind) for name, kind in STATISTICS.items())
    assert heur.statistics.stop_reason in str(heur.statistics)
    for found in heur.statistics.solutions:
        time, objective, finder = found
        assert (time, objective, finder) == (found.time, found.objective, found.finder) and objective < OPTIMUM + 1e-4

    model = bakery()
    schedule = {"priority": 1, "freq": 2, "freqofs": 0, "maxdepth": 3, "timingmask": SCIP_HEURTIMING.BEFORENODE}
    ScyllaHeur(timelimit=1).include(model, name="mine", desc="my own", dispchar="m", usessubscip=False, **schedule)
    model.includeHeur(ScyllaHeur(), "other", "PySCIPOpt's long form", "o", freq=10)
    assert (model.getParam("heuristics/mine/timelimit"), model.getParam("heuristics/other/freq")) == (1, 10)
    solve(model)

    for name in ("aggressive", "default", "fast", "off", "paper", "pump", "tree.set"):
        model = bakery()
        model.includeHeur(ScyllaHeur())
        model.readParams(settings_file(name=name))
        solve(model)


def use_milp():
    options = KEYWORDS | {"time_limit": 1, "disp": False, "presolve": True, "node_limit": 1, "mip_rel_gap": 0.1}
    with warnings.catch_warnings(action="ignore"):
        result = milp(c=[-5, -8], integrality=1, bounds=(0, 9), constraints=([2, 5], 0, 23), options=options)
    assert (result.status, result.success, result.mip_dual_bound, result.mip_gap) == (1, True, None, None)
    assert result.x @ [2, 5] < 23.001 and abs(result.fun - result.x @ [-5, -8]) < 1e-6
    assert result.mip_node_count == 0 and isinstance(result.message, str)


def use_the_command():
    assert command("--version") == (0, f"scylla-scip {scylla_scip.__version__}\n")
    flags = "--time-limit 1 --settings fast --set maxrounds=20 --set limits/gap=0 --seed 1 --threads 1 --log --json"
    for verb in ("find", "solve"):
        status, output = command(verb, MODEL, *flags.split(), "--solution", "best.sol")
        report = json.loads(output)
        assert (status, report["format"]) == (0, 1) and report["objective"] < OPTIMUM + 1e-4
        assert report["status"] in ("optimal", "finished", "timelimit")
        assert min(report[name] for name in ("time", "lp_iterations", "lp_time")) >= 0
        assert report["bound"] is None if verb == "find" else report["bound"] > OPTIMUM - 1e-4
        assert all(isinstance(report["scylla"][name], kind) for name, kind in STATISTICS.items())
        for found in report["solutions"] + report["scylla"]["solutions"]:
            assert found.keys() >= {"time", "objective", "finder"}
        model = bakery()
        assert abs(model.getSolObjVal(model.readSolFile("best.sol")) - report["objective"]) < 1e-6
    assert command("find", "missing.lp") == (2, "")


def use_compare():
    Path("best.solu").write_text(f"=opt= bakery {OPTIMUM}\n")
    flags = "--with scip --solu best.solu --seeds 2 --time-limit 5 --threads 1 --memory-limit 4 --jobs 1 --no-root-lp"
    arguments = ["compare", MODEL, *flags.split(), "--out", "results", "--report", "report"]
    assert command(*arguments, "--rerun", "scip")[0] == 0
    assert command(*arguments, "--report-only", "--scheduler", "never used, as nothing runs")[0] == 0
    with open("report/runs.csv", newline="") as file:
        assert [round(float(row["objective"])) for row in csv.DictReader(file)] == [OPTIMUM] * 2
    assert Path("results/results.jsonl").is_file() and Path("report/report.html").is_file()


if __name__ == "__main__":
    use_the_plugin()
    use_milp()
    use_the_command()
    use_compare()
    print("all is well")
