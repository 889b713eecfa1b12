"""A user's program for the release of commit a01742b, with all that it added to the one before. Never edit it.

Run it in an empty folder. It assumes nothing about which solutions the search finds, or in how many calls.
"""

import copy
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
from pyscipopt import Model

import scylla_scip
from scylla_scip import ScyllaHeur, enabled, find, milp, settings_file

HERE = Path(__file__).parent
MODEL, OPTIMUM, NAMES = str(HERE.with_name("bakery.lp")), 35, {"loaves", "tarts", "crumbs"}
START_FIELDS = ("source", "given", "unknown_names", "broken_rows", "changed", "changed_integers", "outcome")


def bakery():
    model = Model()
    model.hideOutput()
    model.readProblem(MODEL)
    return model


def check_statistics(statistics):
    assert isinstance(statistics.diagnosis, str)
    for name, each in statistics.techniques.items():
        assert isinstance(name, str) and min(each.attempts, each.work, each.solutions, each.gain) >= 0
    assert statistics.start is None or all(hasattr(statistics.start, name) for name in START_FIELDS)


def use_find():
    keywords = {"max_rounds": 20, "seed": 1, "threads": 2, "effort": 2, "timing": "start,presolve,node,cuts", "freq": 1}
    for model in (MODEL, Path(MODEL), bakery()):
        result = find(model=model, time_limit=5, **keywords)
        assert result.status in ("optimal", "finished", "timelimit") and result.objective < OPTIMUM + 1e-4
        assert type(result.values) is dict and result.values.keys() >= NAMES
        time, objective, finder = result.solutions[-1]
        assert time >= 0 and objective == result.objective and isinstance(finder, str)
        check_statistics(result.statistics)
    assert model.getStageName() == "PROBLEM" and model.getNSols() > 0
    model.optimize()
    assert find(model, time_limit=1).objective > OPTIMUM - 1e-4

    for options in ({"propagator": "scip"}, {"background": True}, {"algorithm": "paper"}, {"timing": "start"}):
        assert find(bakery(), time_limit=1, **options).objective is not None
    for start in (result.values, {"loaves": 99, "tarts": np.nan}, HERE / "best.sol", str(HERE / "best.sol")):
        started = find(bakery(), time_limit=1, start=start)
        assert started.objective is not None and started.statistics.start.given > 0
        check_statistics(started.statistics)

    seen = []
    stopped = find(bakery(), on_solution=lambda best: seen.append(best) or True)
    assert stopped.status in ("userinterrupt", "optimal") and len(seen) == 1
    assert seen[0].time >= 0 and seen[0].finder and seen[0].objective <= stopped.objective and seen[0].values

    impossible = bakery()
    impossible.addCons(impossible.getVars()[0] <= -1)
    nothing = find(impossible, time_limit=5)
    assert (nothing.status, nothing.objective, nothing.values) == ("infeasible", None, {})
    assert nothing.statistics.diagnosis


def use_the_plugin():
    seen = []
    heur = ScyllaHeur(background=True, timing="start,cuts", start={"loaves": 1}, on_solution=seen.append)
    for each in (heur, copy.copy(heur), pickle.loads(pickle.dumps(ScyllaHeur(background=True)))):
        (model := bakery()).includeHeur(each)
        assert model.getParam("heuristics/scylla/background") is True
        model.readParams(settings_file("background"))
        model.optimize()
        assert abs(model.getObjVal() - OPTIMUM) < 1e-4 and abs(seen[-1].objective - OPTIMUM) < 1e-4
        check_statistics(each.statistics)


def use_enabled():
    with enabled(seed=2, on_solution=lambda best: True) as heuristics:
        (model := bakery()).optimize()
    assert [type(each) for each in heuristics] == [ScyllaHeur] and model.getStatus() in ("userinterrupt", "optimal")
    assert model.getParam("heuristics/scylla/seed") == 2 and scylla_scip.enabled is enabled


def use_milp():
    for options in ({"start": [3, np.nan], "background": False}, {"propagator": "scip", "max_rounds": 5}):
        result = milp([-5, -8], integrality=1, bounds=(0, 9), constraints=([2, 5], 0, 23), options=options)
        assert (result.status, result.success) == (1, True) and result.x @ [2, 5] < 23.001


def use_the_command():
    for verb in ("find", "solve"):
        flags = ["--start", str(HERE / "best.sol"), "--time-limit", "1", "--json", "--settings", HERE / "stored.set"]
        done = subprocess.run([sys.executable, "-m", "scylla_scip", verb, MODEL, *flags], capture_output=True)
        report, stored = json.loads(done.stdout), json.loads((HERE / "report.json").read_text())
        assert done.returncode == 0 and report["format"] == 1 and abs(report["objective"] - OPTIMUM) < 1e-4
        assert report.keys() >= stored.keys() and report["scylla"].keys() >= stored["scylla"].keys()
        assert report["scylla"]["start"].keys() >= set(START_FIELDS)


if __name__ == "__main__":
    use_find()
    use_the_plugin()
    use_enabled()
    use_milp()
    use_the_command()
    print("all is well")
