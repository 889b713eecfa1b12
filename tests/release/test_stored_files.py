"""What users stored with a release opens whole. Each folder is named after the commit that made its files.

Never edit those files.
"""

import csv
import json
from pathlib import Path

import pytest
from pyscipopt import Model

import scylla_scip
from scylla_scip.cli.main import main
from scylla_scip.compare.records import read_records

HERE = Path(__file__).parent
MODEL, OPTIMUM = str(HERE / "bakery.lp"), 35
OPEN_ENDED = ("seconds", "techniques", "broken", "values")  # The keys of these objects are data, and no fields.


def stored(pattern):
    return pytest.mark.parametrize("path", sorted(HERE.glob(f"*/{pattern}")), ids=lambda path: path.parent.name)


def json_of(capfd, *arguments):
    capfd.readouterr()
    main([*map(str, arguments), "--json"])
    return json.loads(capfd.readouterr().out)


def fields(value, path=""):
    """Each field of a JSON value that is not null, with its type."""
    if isinstance(value, dict):
        names = {name: "*" if path.endswith(OPEN_ENDED) else name for name in value}
        return {field for name, item in value.items() for field in fields(item, f"{path}.{names[name]}")}
    if isinstance(value, list):
        return {field for item in value for field in fields(item, f"{path}[]")}
    return set() if value is None else {(path, "number" if type(value) in (int, float) else type(value))}


@stored("stored.set")
def test_every_parameter_of_a_settings_file_takes_its_value(path, capfd):
    lines = [line.split(" = ") for line in path.read_text().splitlines() if line.startswith("heuristics")]
    model = Model()
    model.includeHeur(scylla_scip.ScyllaHeur())
    model.readParams(str(path))
    assert len(lines) >= 14
    assert [model.getParam(name) for name, _ in lines] == [json.loads(text.lower()) for _, text in lines]
    assert json_of(capfd, "solve", MODEL, "--settings", path)["objective"] == pytest.approx(OPTIMUM)


@stored("best.sol")
def test_a_solution_file_is_a_feasible_start(path):
    result = scylla_scip.find(MODEL, start=path, on_solution=lambda best: True)
    assert (result.objective, result.statistics.start.given) == (OPTIMUM, 3)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("a01742b/report.json", ["solve", MODEL, "--start", HERE / "a01742b/best.sol"]),
        ("712cb5e/solve.json", ["solve", MODEL]),
        ("712cb5e/find.json", ["find", MODEL, "--start", HERE / "a01742b/best.sol", "--alternatives", 1]),
        ("712cb5e/none.json", ["find", "none.lp", "--nearest", "nearest.json"]),
    ],
)
def test_the_json_still_has_every_field(name, arguments, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("none.lp").write_text(Path(MODEL).read_text().replace(">= -1", ">= 9"))
    report = json_of(capfd, *arguments, "--solution", "best.sol", "--time-limit", 2)
    # A bound may be null, and Scylla may have found nothing before SCIP solved so small a model.
    empty = [f".scylla.{field}" for field, value in report["scylla"].items() if value in ([], {}, None)]
    empty += [f".{field}" for field in ("bound", "gap") if report[field] is None]
    lost = fields(json.loads((HERE / name).read_text())) - fields(report)
    assert report["format"] == 1
    assert {path for path, _ in lost if not path.startswith(tuple(empty))} == set()
    if "--nearest" in arguments:
        then, now = (json.loads(path.read_text()) for path in (HERE / "712cb5e/nearest.json", Path("nearest.json")))
        assert fields(then) <= fields(now)


@stored("results.jsonl")
def test_every_field_of_the_results_is_read(path):
    records, damaged = read_records(path)
    assert damaged == 0
    for record, line in zip(records, path.read_text().splitlines(), strict=True):
        assert record.to_json().items() >= json.loads(line).items()


@stored("results.jsonl")
def test_a_report_shows_every_stored_run_after_the_versions_have_changed(path, tmp_path, capsys):
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    for line in lines:
        line["versions"] = dict.fromkeys(line["versions"], "0.0.1")
    (tmp_path / "results.jsonl").write_text("\n".join(map(json.dumps, lines)))
    names = [f"--with={name}" for name in dict.fromkeys(line["contender"] for line in lines)]
    flags = [f"--seeds={lines[-1]['seed'] + 1}", "--time-limit=1", f"--out={tmp_path}", "--report-only"]
    assert main(["compare", MODEL, *names, *flags]) == 0
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert {(row["contender"], int(row["seed"])): (row["status"], float(row["objective"])) for row in rows} == {
        (line["contender"], line["seed"]): (line["status"], line["incumbents"][-1]["objective"]) for line in lines
    }
    shown = " ".join(capsys.readouterr().out.split())
    assert "scylla-scip 0.0.1" in shown and "used another version" in shown and f"in {len(lines)} runs" in shown
