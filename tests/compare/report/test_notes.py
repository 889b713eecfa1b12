from scylla_scip.compare.comparison import Comparison
from scylla_scip.compare.report.notes import warnings
from tests.compare.studies import store, study_of


def test_whatever_went_wrong_is_named():
    study = study_of(["a", "b", "c", "d", "fine"], ["scip"])
    store(study, "a", "scip", status="crashed")
    store(study, "b", "scip", status="crashed")
    store(study, "c", "scip", rejected=2)
    store(study, "d", "scip", time=10, cpu_time=5)
    store(study, "fine", "scip", time=10, cpu_time=9.9)
    assert warnings(Comparison.of(study)) == [
        "scip crashed in 2 runs: a, b",
        "scip gave solutions that failed SCIP's check and do not count in 1 run: c",
        "scip had under 80% of a core (a busy machine) in 1 run: d",
    ]
