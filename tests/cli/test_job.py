"""`find` and `solve`, from the arguments to the exit status."""

import bz2
import contextlib
import gzip
import json
import os
import re
import signal
import subprocess
import sys
import warnings

import pytest

from scylla_scip.cli import job
from scylla_scip.cli.main import main
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction import sources
from scylla_scip.scip.reading import ReadingWarning, read_model
from tests.planning.test_nearest import trucks
from tests.samples import LP, OPTIMUM, assignment_model
from tests.scip.plugin_models import knapsacks

COMMAND = [sys.executable, "-m", "scylla_scip"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals, terminals or resource limits")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bakery.lp").write_text(LP)
    assignment_model().writeProblem("jobs.mps", verbose=False)
    return tmp_path


@pytest.fixture
def run(capfd):
    def run(line):
        capfd.readouterr()
        return main(line.split()), *capfd.readouterr()

    return run


def objective_of_file(model_path, solution_path):
    """SCIP reads the solution back and checks it."""
    model = read_model(model_path)
    solution = model.readSolFile(solution_path)
    assert model.checkSol(solution, original=True)
    return pytest.approx(model.getSolObjVal(solution))


def test_json_is_all_that_standard_output_holds(run):
    status, output, errors = run("find jobs.mps --json --time-limit 0.5 --log --solution best.sol")
    report = json.loads(output)
    assert (status, report["format"], report["status"]) == (0, 1, "timelimit")
    assert report["time"] >= 0.5
    assert report["solutions"][-1].keys() == {"time", "objective", "finder"}
    assert report["objective"] == report["solutions"][-1]["objective"] == objective_of_file("jobs.mps", "best.sol")
    assert "s: call on 68 rows" in errors


def test_json_counts_the_projections(run):
    report = json.loads(run("find jobs.mps --json --settings pump")[1])
    assert report["status"] == "finished" and report["lp_iterations"] > 0
    assert 0 < report["lp_time"] <= report["time"]


def test_solve_reports_in_the_models_own_sense_and_plain_text(run):
    status, output, errors = run("solve bakery.lp")
    assert (status, errors) == (0, "")
    assert f"Objective {OPTIMUM} " in output and "optimal" in output
    assert "\x1b" not in output and "\r" not in output.replace(os.linesep, "\n")


@pytest.mark.parametrize("verb", ["find", "solve"])
def test_the_command_works_without_scips_c_functions(run, monkeypatch, verb):
    monkeypatch.setattr(library, "load", lambda: None)
    status, output, _ = run(f"{verb} jobs.mps --json --time-limit 0.3 --seed 1 --settings fast --solution best.sol")
    assert status == 0 and json.loads(output)["objective"] == objective_of_file("jobs.mps", "best.sol")


def test_find_has_a_default_limit_unless_another_is_set(run, monkeypatch):
    monkeypatch.setattr(job, "FIND_SECONDS", 0.1)
    assert json.loads(run("find jobs.mps --json")[1])["status"] == "timelimit"
    assert json.loads(run("find jobs.mps --json --set timelimit=0.3")[1])["status"] == "finished"


def test_with_no_solution_the_status_is_1_and_an_old_file_stays(run, folder):
    (folder / "none.lp").write_text(LP.replace(">= -1", ">= 99"))
    (folder / "best.sol").write_text("old")
    status, output, _ = run("solve none.lp --json --solution best.sol")
    assert status == 1
    assert json.loads(output).items() >= {"status": "infeasible", "objective": None, "solutions": []}.items()
    assert (folder / "best.sol").read_text() == "old"


@pytest.mark.skipif(os.name == "nt", reason="making a link needs a privilege there")
def test_the_solution_file_has_accented_names_and_replaces_a_links_target(run, folder):
    (folder / "windows.lp").write_bytes(LP.replace("tarts", "crêpes").encode("cp1252"))
    (folder / "link.sol").symlink_to("best.sol")
    assert run("solve windows.lp --solution link.sol")[0] == 0
    assert "crêpes" in (folder / "best.sol").read_text(encoding="utf-8")
    assert objective_of_file("windows.lp", "best.sol") == OPTIMUM


def test_a_failed_write_keeps_the_old_file_and_still_reports(run, folder, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (folder / "best.sol").write_text("old")
    before = set(folder.iterdir())
    monkeypatch.setattr(os, "fsync", full_disk)
    status, output, errors = run("solve bakery.lp --solution best.sol")
    assert status == 2 and "No space left" in errors and f"Objective {OPTIMUM} " in output
    assert (folder / "best.sol").read_text() == "old" and set(folder.iterdir()) == before


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("find", "MODEL"),
        ("find missing.lp", "missing.lp: no such file"),
        ("find jobs.mps --time-limit 0,5", "--time-limit: must be a number"),
        ("find jobs.mps --time-limit nan", "--time-limit"),
        ("find jobs.mps --seed -1", "--seed"),
        ("find jobs.mps --threads -1", "--threads"),
        ("find jobs.mps --set timelimt=5", "did you mean 'timelimit'"),
        ("find jobs.mps --set alpha", "NAME = VALUE"),
        ("find jobs.mps --settings quick", "shipped ones are aggressive"),
        ("find jobs.mps --settings bakery.lp", "bakery.lp: line 1"),
        ("solve jobs.mps --json --solution missing/best.sol", "cannot write"),
        ("solve jobs.mps --solution .", "folder"),
        ("solve jobs.mps --solution jobs.mps", "overwrite"),
    ],
)
def test_bad_input_ends_with_status_2_and_one_line(run, line, cause):
    status, output, errors = run(line)
    assert (status, output) == (2, "")
    assert errors.count("\n") == 1 and cause in errors


def test_a_warning_of_the_reader_is_one_line(run, monkeypatch):
    def read_with_a_warning(path, folder):
        warnings.warn(f"{path}: line 13:\ndoubtful", ReadingWarning, stacklevel=1)
        return read_model(path)

    monkeypatch.setattr(job, "read_model", read_with_a_warning)
    assert run("solve bakery.lp")[2].splitlines() == ["scylla-scip: warning: bakery.lp: line 13: doubtful"]


def test_a_model_past_the_size_limits_is_refused(run, monkeypatch):
    monkeypatch.setattr(sources, "MAX_VARIABLES", 100)
    status, _, errors = run("find jobs.mps")
    assert status == 2 and "480 variables" in errors


def test_a_model_that_scip_gives_up_on_ends_with_status_2(run, folder):
    (folder / "bad.lp").write_text(LP.replace("flour:", "flour: tarts = 1 ->"))  # An indicator must be binary.
    status, _, errors = run("solve bad.lp --set timing=node")
    assert status == 2 and errors.count("\n") == 1 and "not binary" in errors


def test_ctrl_c_before_the_solve_still_gives_json(run, monkeypatch):
    monkeypatch.setattr(job, "prepare", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    status, output, _ = run("find jobs.mps --json")
    assert (status, json.loads(output)["status"]) == (1, "userinterrupt")


@posix_only
def test_ctrl_c_on_a_terminal_still_reports_and_writes_the_best_solution():
    screen, terminal = os.openpty()
    arguments = [*COMMAND, "find", "jobs.mps", "--json", "--time-limit", "100", "--solution", "best.sol"]
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        while b"best " not in shown:  # The moving line shows a solution.
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # The terminal must be drained until the process closes it.
            while os.read(screen, 4096):
                pass
        report = json.load(process.stdout)
    os.close(screen)
    assert (process.returncode, report["status"]) == (0, "userinterrupt")
    assert report["objective"] == objective_of_file("jobs.mps", "best.sol")


@posix_only
@pytest.mark.parametrize(("compress", "filler"), [(gzip.compress, b"\\ filler\n"), (bz2.compress, b"x")])
def test_a_file_that_expands_without_end_is_refused_under_caps(folder, compress, filler):
    member = compress(filler * 2**20)
    (folder / "endless.lp").write_bytes(member * (2**34 // (len(filler) * 2**20)))  # 16 GiB when unpacked.
    caps = "ulimit -v 3000000; ulimit -t 20; ulimit -f 500000"
    arguments = ["sh", "-c", f'{caps}; exec "$@"', "sh", *COMMAND, "find", "endless.lp"]
    process = subprocess.run(arguments, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert process.returncode == 2
    assert process.stderr.count("\n") == 1 and "expands to over" in process.stderr


@posix_only
def test_a_crash_of_scips_reader_ends_with_status_2_and_leaves_no_files(folder):
    (folder / "crash.fzn").write_text("var int: x;\nconstraint int_ge(x,\nconstraint int_le(x, 1);\nsolve satisfy;\n")
    (folder / "scratch").mkdir()
    environment = os.environ | {"TMPDIR": str(folder / "scratch")}
    process = subprocess.run([*COMMAND, "find", "crash.fzn"], capture_output=True, text=True, env=environment)
    assert process.returncode == 2
    assert process.stderr.count("\n") == 1 and "crash.fzn: is malformed" in process.stderr
    assert not list((folder / "scratch").iterdir())


@pytest.mark.parametrize("verb", ["find", "solve"])
def test_a_start_is_repaired_and_reported(run, folder, verb):
    (folder / "old.sol").write_text("loaves 3\ntarts 2\nscones 1\n")
    status, out, errors = run(f"{verb} bakery.lp --start old.sol --solution old.sol --time-limit 1")
    assert (status, objective_of_file("bakery.lp", "old.sol")) == (0, OPTIMUM)
    assert "Start repaired: 3 values given, 2 rows broken" in out
    assert errors.startswith("scylla-scip: warning: old.sol:") and "'scones'" in errors and errors.count("\n") == 1


@pytest.mark.parametrize(("text", "cause"), [("scones 1", "matches no variable"), ("loaves many", "line 1")])
def test_a_useless_start_is_bad_input(run, folder, text, cause):
    (folder / "old.sol").write_text(text)
    status, _, errors = run("find bakery.lp --start old.sol")
    assert status == 2 and cause in errors and errors.count("\n") == 1


def test_it_says_why_there_is_no_solution(run, folder):
    (folder / "bakery.lp").write_text(LP.replace(">= -1", ">= 9"))
    status, out, _ = run("find bakery.lp")
    assert status == 1 and "No point satisfies all constraints" in out
    assert json.loads(run("find bakery.lp --json")[1])["scylla"]["diagnosis"] in out


@pytest.mark.parametrize("verb", ["find", "solve"])
def test_a_gap_or_a_target_ends_the_run_and_the_lines_show_the_bound(run, verb):
    knapsacks(size=150, rows=20).writeProblem("sacks.lp", verbose=False)
    report = json.loads(run(f"{verb} sacks.lp --json --gap 0.05 --time-limit 60")[1])
    assert report["status"] == "gaplimit"
    assert report["gap"] == pytest.approx(report["bound"] / report["objective"] - 1) and report["gap"] <= 0.05
    output = run(f"{verb} sacks.lp --target {report['objective']} --time-limit 60")[1]
    assert "target reached" in output and re.search(r"objective +bound +gap +found by", output)


def test_a_stall_ends_find(run):
    assert "has stalled" in run("find jobs.mps --stall 0.01 --time-limit 60")[1]
    assert run("find jobs.mps --stall -1")[0] == 2 and run("solve jobs.mps --stall 1")[0] == 2


def test_alternatives_are_written_beside_the_solution(run):
    report = json.loads(run("find jobs.mps --alternatives 2 --set timing=start --solution best.sol --json")[1])
    assert [each["file"] for each in report["alternatives"]] == ["best.2.sol", "best.3.sol"]
    assert report["objective"] == objective_of_file("jobs.mps", "best.sol") and report["nearest"] is None
    assert all(each["objective"] == objective_of_file("jobs.mps", each["file"]) for each in report["alternatives"])


def test_the_nearest_plan_is_shown_and_is_no_solution_file(run, folder):
    trucks().writeProblem("trucks.lp", verbose=False)
    status, output, _ = run("find trucks.lp --soft fleet --solution best.sol --nearest plan.json")
    assert status == 1 and "'fleet' by 1\n" in output.replace(os.linesep, "\n") and not (folder / "best.sol").exists()
    plan = json.loads((folder / "plan.json").read_text())
    assert (plan["feasible"], plan["broken"], plan["values"]["used2"]) == (False, {"fleet": 1}, 1)
    assert run("find trucks.lp --soft flet")[0] == run("find trucks.lp --solution a --nearest a")[0] == 2


def test_the_conflict_is_shown_and_soft_takes_weights(run, folder):
    rows = "demand: x >= 7\n capacity: x <= 3\n other: x + y >= 1"
    (folder / "clash.lp").write_text(f"min\n x\nst\n {rows}\nend\n")
    lines = run("find clash.lp")[1].splitlines()
    assert lines[lines.index("These cannot hold together:") + 1 :][:2] == ["  'demand'", "  'capacity'"]
    for weights, broken in (("demand=9 --soft capacity", "capacity"), ("dem* --soft capacity=9", "demand")):
        report = json.loads(run(f"find clash.lp --json --soft {weights}")[1])
        assert (report["conflict"], report["nearest"]["broken"]) == (["demand", "capacity"], {broken: 4})
    assert run("find clash.lp --soft demand=-1")[0] == 2


def test_changes_and_prices(run, folder):
    (folder / "mix.lp").write_text(
        "min\n 3 a + 2 b + 5 c\nst\n need: a + b + c >= 4.5\nbounds\n b <= 2\ngen\n a b\nend\n"
    )
    (folder / "old.sol").write_text("a 4\n")
    report = json.loads(run("find mix.lp --start old.sol --change-cost 9 --prices prices.json --json")[1])
    assert (report["objective"], report["changes"]) == (14.5, {})
    assert json.loads((folder / "prices.json").read_text()) == {"need": 5}
    assert "'b' from 0 to 1" in run("find mix.lp --start old.sol --change-cost a=inf --change-cost b=0.1")[1]
    for arguments in ("--change-cost 1", "--start old.sol --change-cost z=1", "--change-cost a=-1", "--prices mix.lp"):
        assert run(f"find mix.lp {arguments}")[0] == 2


def test_groups_come_from_a_json_file(run, folder):
    (folder / "groups.json").write_text(json.dumps({"goods": [["loaves"], ["tarts", "cr*"]]}), "utf-16")
    assert "goods" in json.loads(run("find bakery.lp --groups groups.json --json")[1])["scylla"]["techniques"]
    assert "would overwrite" in run("solve bakery.lp --groups groups.json --solution groups.json")[2]
    for text, cause in (('{"goods": [["bread"]]}', "no variable 'bread'"), ("[1]", "dict"), ('{"goods": ', "no JSON")):
        (folder / "groups.json").write_text(text)
        for verb in ("find", "solve"):
            status, _, errors = run(f"{verb} bakery.lp --groups groups.json")
            assert status == 2 and cause in errors
