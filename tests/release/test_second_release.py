"""The same for the release of commit a01742b, which made the files in that folder: never edit them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from pyscipopt import Model

import scylla_scip
from scylla_scip.compare.records import read_records
from scylla_scip.scip.reading import read_settings

HERE = Path(__file__).with_name("a01742b")


def test_the_program_runs(tmp_path):
    done = subprocess.run([sys.executable, HERE / "program.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("all is well\n")


@pytest.mark.parametrize("read", [Model.readParams, read_settings])
def test_every_parameter_of_a_settings_file_takes_its_value(read):
    model = Model()
    model.includeHeur(scylla_scip.ScyllaHeur())
    read(model, str(HERE / "stored.set"))
    lines = (HERE / "stored.set").read_text().splitlines()
    stored = dict(line.split(" = ") for line in lines if line.startswith("heuristics"))
    assert len(stored) == 14
    assert {name: model.getParam(name) for name in stored} == {
        name: json.loads(stored[name].lower()) for name in stored
    }


def test_every_field_of_the_results_is_read():
    records, damaged = read_records(HERE / "results.jsonl")
    assert damaged == 0 and len(records) == 3
    for record, line in zip(records, (HERE / "results.jsonl").read_text().splitlines(), strict=True):
        assert record.to_json().items() >= json.loads(line).items()
