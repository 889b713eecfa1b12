import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from scylla_scip.cli.main import main
from scylla_scip.compare.report import publish
from tests.compare.studies import MIXED, MIXED_OPTIMUM, market_split, write


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(publish, "draw_plots", lambda comparison: {})  # Slow, and tested with the report.
    write(tmp_path, "a.lp")
    write(tmp_path, "b.lp", MIXED.replace("<= 9", "<= 5"))


def compare(arguments):
    return main(["compare", *arguments.split()])


def stored():
    lines = map(json.loads, Path("comparison/results.jsonl").read_text().splitlines())
    return [(line["model"], line["contender"], line["seed"]) for line in lines]


def rows(name):
    with Path(name).open(newline="") as file:
        return list(csv.DictReader(file))


def test_only_what_is_missing_runs_and_a_subset_needs_nothing():
    assert compare("a.lp --with scip") == 0
    assert compare("a.lp b.lp --with scip --with highs --seeds 2 --jobs 2") == 0
    runs = stored()
    assert sorted(runs) == [(model, name, seed) for model in "ab" for name in ("highs", "scip") for seed in (0, 1)]
    assert compare("b.lp --with highs --with scip --report part") == 0
    assert compare("b.lp --with highs --report alone") == 0
    assert stored() == runs
    assert [(row["model"], row["contender"]) for row in rows("part/runs.csv")] == [("b", "highs"), ("b", "scip")]
    assert [bool(row["first_time_ratio"]) for row in rows("part/summary.csv")[:2]] == [False, True]
    assert [row["models"] for row in rows("alone/summary.csv")] == ["all", "LP < 1 s"]
    assert compare("b.lp --with highs --with scip --rerun scip") == 0
    assert stored() == [*runs, ("b", "scip", 0)]


def test_a_root_lp_is_timed_once_where_scip_did_not_run():
    assert compare("a.lp --with highs --no-root-lp") == 0
    assert stored() == [("a", "highs", 0)]
    for _ in range(2):
        assert compare("a.lp --with highs") == 0
        assert stored() == [("a", "highs", 0), ("a", "(root LP)", 0)]


def test_runs_with_another_limit_are_kept_apart_and_it_says_so(capsys):
    compare("a.lp --with scip --time-limit 5")
    compare("a.lp --with scip --time-limit 6")
    assert "Not using 1 stored run with a time limit of 5 s" in capsys.readouterr().err
    compare("a.lp --with scip --time-limit 5")
    assert len(stored()) == 2


def test_scyllas_contenders():
    write(".", "split.lp", market_split())
    write(".", "mine.set", "heuristics/scylla/freq = -1\n")
    names = ["scylla", "paper", "pump", "scip+scylla", "mine.set", "scip+mine.set"]
    assert compare(f"split.lp --time-limit 0.5 --no-root-lp --with {' --with '.join(names)}") == 0
    runs = {row["contender"]: row for row in rows("comparison/runs.csv")}
    assert [name for name, row in runs.items() if not row["objective"]] == ["mine.set"]
    assert [name for name, row in runs.items() if row["nodes"]] == ["scip+scylla", "scip+mine.set"]
    assert {runs[name]["final_finder"] for name in names[:3]} == {"scylla"}
    assert {row["message"] for row in runs.values()} == {""}


def test_an_unreadable_model_is_named_and_the_rest_go_on(capsys):
    write(".", "cut.lp", MIXED[:60])
    assert compare("cut.lp a.lp --with scip") == 2
    assert "cut.lp" in capsys.readouterr().err.splitlines()[-1]
    assert [(row["model"], float(row["objective"])) for row in rows("comparison/runs.csv")] == [("a", MIXED_OPTIMUM)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.lp --seeds 0", "--seeds"),
        ("a.lp --time-limit nan", "--time-limit"),
        ("gone.lp", "gone.lp"),
        ("a.lp --solu gone.solu", "gone.solu"),
        ("a.lp --with scip:typo.set", "limits/time"),
        ("a.lp --with scip --out b.lp", "b.lp"),
        ("a.lp --with scip --rerun highs", "--rerun highs"),
        ("a.lp --with scip --report-only", "no model has all its runs"),
    ],
)
def test_bad_input_runs_nothing(capsys, arguments, cause):
    write(".", "typo.set", "limits/tme = 1\n")
    assert compare(arguments) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert not Path("comparison/results.jsonl").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a run outlives a killed command until its limit")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_command_keeps_finished_runs_and_leaves_no_process(tmp_path, monkeypatch, number):
    psutil = pytest.importorskip("psutil")
    write(".", "split.lp", market_split())
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    arguments = "a.lp split.lp --with scip --time-limit 600"
    command = psutil.Popen([sys.executable, "-m", "scylla_scip", "compare", *arguments.split()], stderr=subprocess.PIPE)
    with command:
        next(line for line in command.stderr if line.startswith(b"1/2"))
        while not any(tmp_path.glob("scylla-run-*/0.point")) and command.poll() is None:
            time.sleep(0.02)
        children = command.children(recursive=True)
        command.send_signal(number)
        assert b"Traceback" not in command.stderr.read()
    alive = psutil.wait_procs(children, timeout=3)[1]
    assert children
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    assert compare(arguments + " --report-only") == 0
    assert stored() == [("a", "scip", 0)]
