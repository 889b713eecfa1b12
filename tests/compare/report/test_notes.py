import os

from scylla_scip.cli import compare_job
from scylla_scip.compare.comparison import Comparison
from scylla_scip.compare.report.notes import conditions, warnings
from tests.compare.studies import store, study_of, write


def test_whatever_went_wrong_is_named():
    study = study_of(["a", "b", "c", "d", "fine"], ["scip"])
    store(study, "a", "scip", status="crashed")
    store(study, "b", "scip", status="crashed")
    store(study, "c", "scip", rejected=2)
    store(study, "d", "scip", time=10, cpu_time=5)
    store(study, "fine", "scip", time=10, cpu_time=9.9)
    assert list(warnings(Comparison(study))) == [
        "scip crashed in 2 runs: a, b",
        "scip gave solutions that failed SCIP's check and do not count in 1 run: c",
        "scip had under 80% of a core (a busy machine) in 1 run: d",
    ]


def test_the_same_trouble_of_several_contenders_is_one_line():
    study = study_of(["a", "b"], ["scip", "highs"])
    for model, contender in (("a", "scip"), ("a", "highs"), ("b", "highs")):
        store(study, model, contender, status="crashed")
    store(study, "b", "scip")
    assert list(warnings(Comparison(study))) == ["scip (1), highs (2) crashed in 3 runs: a, b"]


def test_a_background_search_counts_as_a_further_core(tmp_path, monkeypatch, capsys):
    name = f"scip+{write(tmp_path, 'beside.set', 'heuristics/scylla/background = TRUE')}"
    study = study_of(["a"], [name, "scip"])
    for contender in (name, "scip"):
        store(study, "a", contender, time=10, cpu_time=10)
    comparison = Comparison(study)
    assert list(warnings(comparison)) == ["scip+beside.set had under 80% of two cores (a busy machine) in 1 run: a"]
    assert "scip+beside.set: 2 cores, one of them SCIP's." in conditions(comparison)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    for jobs, is_warned in ((1, False), (2, True)):
        compare_job._warn_of_shared_cores(list(study.tasks()), jobs)
        assert ("up to 3 cores" in capsys.readouterr().err) == is_warned
