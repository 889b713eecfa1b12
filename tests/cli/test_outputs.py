"""No output of `find` or `solve` destroys an input or a better start, or leaks."""

import json
import os
import stat
from pathlib import Path

import pytest

from scylla_scip.cli.main import main
from scylla_scip.cli.solution_file import SolutionFile
from scylla_scip.scip.reading import read_model
from scylla_scip.scip.reading.solution import read_entries

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, permissions or any character in a name")
ROWS = "Subject To\n wood: 2 x + 5 y <= 23\n hours: 3 x + 2 y <= 14\nBounds\n x <= 9\n y <= 9\nGeneral\n x y\n"
MODELS = {
    "max.lp": f"Maximize\n obj: 5 x + 8 y\n{ROWS}End\n",
    "min.lp": f"Minimize\n obj: - 5 x - 8 y + 100\n{ROWS}End\n",
    "sos.lp": f"Maximize\n obj: 5 x + 8 y\n{ROWS}SOS\n one: S1:: x:1 y:2\nEnd\n",
}
PLAN = "x 0\ny 3\n"
# SCIP's trivial heuristic ends the solve with the zero point, and Scylla never sees the start.
AT_ONCE = "--set limits/solutions=1 --set heuristics/scylla/freq=-1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (MODELS | {"plan.sol": PLAN, "mine.set": "limits/gap = 0\n"}).items():
        Path(name).write_text(text)


def run(line):
    return main(line.split(" "))


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def spelled(name, way):
    if way == "dots":
        Path("sub").mkdir()
        return f"sub/../{name}"
    (os.symlink if way == "link" else os.link)(name, "other")
    return "other"


WAYS = ["dots", pytest.param("link", marks=posix_only), pytest.param("hard link", marks=posix_only)]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("option", "name"),
    [("--solution ", "max.lp"), ("--solution ", "mine.set"), ("--set visual/vbcfilename=", "plan.sol")]
    + [("--nearest ", name) for name in ("max.lp", "mine.set", "plan.sol")],
)
def test_an_output_that_is_an_input_is_refused(capfd, option, name, way):
    line = f"find max.lp --settings mine.set --start plan.sol {option}{spelled(name, way)}"
    before = files()
    assert run(line) == 2
    assert "would overwrite" in capfd.readouterr().err and files() == before


@pytest.mark.parametrize(("rank", "count", "status"), [(2, 1, 2), (5000, 10**12, 2), (3, 1, 0)])
def test_no_alternative_replaces_the_start(rank, count, status):
    start = Path("plan.sol").rename(f"b[1].{rank}.sol")
    assert run(f"find max.lp --start {start} --solution b[1].sol --alternatives {count} --time-limit 0.2") == status
    assert start.read_text() == PLAN


@posix_only
def test_no_alternative_replaces_the_solution():
    os.symlink("best.sol", "best.2.sol")
    assert run("find max.lp --solution best.sol --alternatives 1") == 2


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("model", MODELS)
def test_a_feasible_start_stays_until_a_solution_is_as_good(capfd, model, way):
    line = f"solve {model} --start plan.sol --solution {spelled('plan.sol', way)}"
    before = files()
    assert run(f"{line} {AT_ONCE}") == 0
    output, errors = capfd.readouterr()
    assert files() == before and "its start is better" in errors and "written" not in output
    assert run(line) == 0
    assert read_entries(line.split()[-1]).values["y"] == 4 and files().keys() == before.keys()


def test_no_write_during_the_run_replaces_a_better_start():
    model = read_model("max.lp")
    file = SolutionFile(model, "plan.sol", start="./plan.sol")
    file.write(model.createOrigSol())
    assert Path("plan.sol").read_text() == PLAN


@pytest.mark.parametrize(
    ("model", "start"), [("max.lp", "x unknown\ny 4\n"), ("max.lp", "x 9\ny 9\n"), ("sos.lp", "x 1\ny 4\n")]
)
def test_a_start_that_is_no_solution_is_saved_unless_the_run_has_used_it(capfd, model, start):
    Path("plan.sol").write_text(start)
    Path("plan.start.sol").write_text("mine")
    assert run(f"solve {model} --start plan.sol --solution plan.sol {AT_ONCE}") == 0
    assert "saved as plan.start1.sol" in capfd.readouterr().err
    assert Path("plan.start.sol").read_text() == "mine" and Path("plan.sol").read_text().split()[2] == "0"
    assert Path("plan.start1.sol").replace("plan.sol").read_text() == start
    before = files()
    assert run(f"find {model} --start plan.sol --solution plan.sol --time-limit 0.3") == 0
    assert read_entries("plan.sol").values["y"] == 4 and files().keys() == before.keys()


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_the_draft_of_a_private_file_is_private_and_the_permissions_stay(monkeypatch, mode):
    drafts = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: drafts.append(stat.S_IMODE(os.fstat(descriptor).st_mode)))
    Path("plan.sol").write_text("x 9\ny 9\n")
    os.chmod("plan.sol", mode)
    assert run(f"solve max.lp --start plan.sol --solution plan.sol {AT_ONCE}") == 0
    assert set(drafts) == {0o600}
    assert {stat.S_IMODE(os.stat(name).st_mode) for name in ("plan.sol", "plan.start.sol")} == {mode}


@posix_only
@pytest.mark.parametrize("is_feasible", [True, False])
def test_control_characters_in_names_do_not_reach_the_terminal(capfd, is_feasible):
    odd = "\x1b[2J\x9b\nObjective"
    Path(f"{odd}.lp").write_text(MODELS["max.lp"].replace("<= 14", "<= 14" if is_feasible else "<= -1"))
    Path(f"{odd}.start").write_text(PLAN + "z 1\n")
    line = f"find {odd}.lp --start {odd}.start --solution {odd}.sol --nearest {odd}.json --alternatives 1"
    assert run(f"{line} --time-limit 0.3") == (0 if is_feasible else 1)
    shown = "".join(capfd.readouterr())
    assert shown.count("[2J") >= 3 and not any(text in shown for text in ("\x1b", "\x9b", "\nObjective."))
    run(f"{line} --time-limit 0.1 --json")
    assert json.loads(capfd.readouterr().out)["scylla"]["start"]["source"] == f"{odd}.start"
