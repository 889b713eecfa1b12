"""What users wrote and stored with release 0.1.0 keeps working. That release made the files here: never edit them."""

import csv
import importlib.metadata
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pyscipopt import Model

import scylla_scip
from scylla_scip.cli.main import main
from scylla_scip.compare import contenders, study
from scylla_scip.compare.records import read_records
from scylla_scip.compare.report import publish
from scylla_scip.scip.reading import read_settings

HERE = Path(__file__).parent
LINES = [json.loads(line) for line in (HERE / "results.jsonl").read_text().splitlines()]


# That release left three fields empty, which now hold the bound and the gap. These lines then check their values.
FILLED_FIELDS = {
    "result.mip_dual_bound, result.mip_gap) == (1, True, None, None)": (
        "result.mip_dual_bound is None or result.mip_dual_bound <= -53) == (1, True, True)"
    ),
    'report["bound"] is None if verb == "find" else report': 'report["bound"] is None and verb == "find" or report',
}


def test_the_program_runs(tmp_path):
    text = (HERE / "program.py").read_text()
    for old, new in FILLED_FIELDS.items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    (program := tmp_path / "program.py").write_text(text)
    shutil.copy(HERE / "bakery.lp", tmp_path)
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("all is well\n")


@pytest.mark.parametrize("read", [Model.readParams, read_settings])
def test_every_parameter_of_a_settings_file_takes_its_value(read):
    model = Model()
    model.includeHeur(scylla_scip.ScyllaHeur())
    read(model, str(HERE / "every-parameter.set"))
    lines = (HERE / "every-parameter.set").read_text().splitlines()
    stored = dict(line.split(" = ") for line in lines if line.startswith("heuristics"))
    assert len(stored) == 18
    for name, text in stored.items():
        assert model.getParam(name) == json.loads(text.lower()), name


def test_every_field_of_the_results_is_read():
    records, damaged = read_records(HERE / "results.jsonl")
    assert damaged == 0
    for record, line in zip(records, LINES, strict=True):
        assert record.to_json().items() >= line.items()


def not_installed(package):
    raise importlib.metadata.PackageNotFoundError(package)


@pytest.mark.parametrize("version_of", [lambda package: "99.0", not_installed])
def test_a_report_shows_every_stored_run_after_the_versions_have_changed(tmp_path, monkeypatch, capsys, version_of):
    monkeypatch.setattr(publish, "draw_plots", lambda comparison: {})
    monkeypatch.setattr(scylla_scip, "__version__", "99.0")
    monkeypatch.setattr(importlib.metadata, "version", version_of)
    monkeypatch.setattr(study, "versions", contenders.versions.__wrapped__)
    monkeypatch.setattr(study, "settings_lines", lambda contender: ["heuristics/scylla/alpha = 0.123"])
    shutil.copy(HERE / "results.jsonl", tmp_path)
    names = [f"--with={name}" for name in dict.fromkeys(line["contender"] for line in LINES)]
    flags = ["--seeds=2", "--time-limit=1", f"--out={tmp_path}", "--report-only"]
    assert main(["compare", str(HERE / "bakery.lp"), *names, *flags]) == 0
    with (tmp_path / "runs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {(row["contender"], int(row["seed"])): (row["status"], float(row["objective"])) for row in rows} == {
        (line["contender"], line["seed"]): (line["status"], line["incumbents"][-1]["objective"]) for line in LINES
    }
    assert all(row["root_lp_time"] for row in rows)
    shown = " ".join(capsys.readouterr().out.split())
    assert "scylla-scip 0.1.0" in shown and f"A version has changed since {len(LINES)} runs" in shown
