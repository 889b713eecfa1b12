import json
from pathlib import Path

import pytest

from scylla_scip.compare.records import Limits, RootLp, append_record, read_records
from scylla_scip.core.errors import InputError
from tests.compare.studies import store, study_of


@pytest.fixture
def record():
    return store(study_of(["é"], ["scip"]), "é", "scip", [(1, 2.5)], root_lp=RootLp(0.5, True), phases={"setup": 1.0})


def test_a_line_cut_off_by_a_kill_costs_only_that_run(tmp_path, record):
    path = tmp_path / "results.jsonl"
    append_record(path, record)
    path.write_bytes(path.read_bytes() + path.read_bytes()[:50])
    append_record(path, record)
    assert read_records(path) == ([record, record], 1)


def changes(value):
    """Each way to put a value of another type, or an impossible number, in one place of a JSON value."""
    for wrong in (None, True, "1", [[]], {"a": []}, 1.5, float("nan"), float("inf"), 10**400):
        if isinstance(wrong, list | dict) or type(wrong) is not type(value) or wrong in (float("inf"), 10**400):
            yield wrong
    for key in list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        for changed in changes(value[key]):
            (copy := value.copy())[key] = changed
            yield copy


def test_a_value_of_the_wrong_type_anywhere_costs_only_its_line(tmp_path):
    line = json.loads(Path(__file__).with_name("results-format-1.jsonl").read_text().splitlines()[0])
    line |= {"phases": {"setup": 0.5}, "settings": ["a = 1"]}
    harmless = [line | {name: None} for name in ("cpu_time", "nodes", "root_lp")]
    wrong = [each for each in changes(line) if each not in harmless]
    wrong += [line | {"time": float("nan")}, line | {"time": -1.0}, line | {"incumbents": line["incumbents"][::-1]}]
    texts = [*map(json.dumps, wrong + harmless), "[" * 100_000]
    (path := tmp_path / "results.jsonl").write_text("\n".join(texts))
    records, damaged = read_records(path)
    assert (len(records), damaged) == (3, len(wrong) + 1) and damaged > 250


def test_a_later_format_is_refused(tmp_path):
    (path := tmp_path / "results.jsonl").write_text('{"format": 2}\n')
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        read_records(path)


def test_format_1_still_opens():
    """The file was written by release 0.1.0. Never edit it."""
    records, damaged = read_records(Path(__file__).with_name("results-format-1.jsonl"))
    assert damaged == 0
    assert [record.setup.contender for record in records] == ["scip", "paper", "highs"]
    scip, paper, highs = records
    assert (scip.setup.model, scip.setup.seed, scip.setup.limits) == ("mixed", 0, Limits(5.0, 1, 8.0))
    assert (scip.status, scip.maximize, scip.objective, scip.root_lp.finished) == ("optimal", True, 18, True)
    assert "heuristics/scylla/algorithm = paper" in [line.replace('"', "") for line in paper.setup.settings]
    assert (highs.setup.versions["highspy"], highs.incumbents[-1].finder) == ("1.16.1", "highs")
