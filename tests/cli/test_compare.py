import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from scylla_scip.cli import compare_job
from scylla_scip.cli.main import main
from scylla_scip.compare.report import publish
from tests.compare.studies import MIXED, MIXED_OPTIMUM, market_split, write

needs_links = pytest.mark.skipif(os.name == "nt", reason="making a link needs a privilege there")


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


@pytest.mark.parametrize("name", [*publish._SIGNATURES, "results.jsonl"])
@pytest.mark.parametrize("is_link", [False, pytest.param(True, marks=needs_links)])
def test_a_users_file_under_out_is_refused_before_any_run(capsys, name, is_link):
    mine = write(".", "mine" if is_link else name, '{"model": "mine", "status": 1}\n')
    if is_link:
        Path(name).symlink_to(mine)
    assert compare("a.lp --with scip --out .") == 2
    errors = capsys.readouterr().err
    assert name in errors.splitlines()[-1] and "1/1" not in errors
    assert mine.read_text() == '{"model": "mine", "status": 1}\n'


def test_the_demonstration_writes_no_model_under_out(tmp_path):
    mine = write("models", "assignment.lp")
    assert compare("--out . --report-only") == 2
    assert mine.read_text() == MIXED and list(mine.parent.iterdir()) == [mine]


@pytest.mark.parametrize("change", [lambda: write(".", "a.lp", MIXED.replace("+ 7", "+ 777")), Path("a.lp").unlink])
def test_a_model_that_changes_midway_is_named_and_run_again_later(monkeypatch, capsys, change):
    assert compare("a.lp --with scip") == 0
    run_locally = compare_job.run_locally
    with monkeypatch.context() as patch:
        patch.setattr(compare_job, "run_locally", lambda *arguments: (change(), run_locally(*arguments))[1])
        assert compare("a.lp --with scip --seeds 2") == 2
    assert "a.lp: " in capsys.readouterr().err.splitlines()[-1]
    write(".", "a.lp")
    assert compare("a.lp --with scip --seeds 2") == 0
    assert [float(row["objective"]) for row in rows("comparison/runs.csv")] == [MIXED_OPTIMUM] * 2


def test_control_characters_in_paths_and_stored_runs_do_not_reach_the_terminal(capsys):
    assert compare("a.lp --with scip") == 0
    line = json.loads((results := Path("comparison/results.jsonl")).read_text())
    line["machine"] = line["incumbents"][0]["finder"] = "\x1b[2J"
    results.write_text(json.dumps(line))
    assert compare("a.lp --with scip" + (" --report \x1b[2J" if os.name == "posix" else "")) == 0
    shown = "".join(capsys.readouterr())
    assert "?[2J" in shown and "\x1b" not in shown


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a run outlives a killed command until its limit")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_command_keeps_finished_runs_and_leaves_no_process(tmp_path, monkeypatch, number):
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
