from pytest import approx

from scylla_scip.compare.comparison import Comparison
from scylla_scip.compare.models import read_solu
from scylla_scip.compare.records import RootLp
from scylla_scip.compare.report import notes
from tests.compare.studies import comparison_of, store, study_of


def test_table_one_for_a_pair():
    comparison = comparison_of(
        {
            "a": {"paper": [(1, 125)], "pump": [(3, 100)]},  # Gaps of 20% and 0.
            "b": {"paper": [(7, 50)], "pump": []},  # Gaps of 0 and 100%.
        }
    )
    paper, pump = comparison.summaries["all"]
    assert (paper.found, paper.only, paper.gap_wins, paper.time_wins) == (2, 1, 1, 2)
    assert (pump.found, pump.only, pump.gap_wins, pump.time_wins) == (1, 0, 1, 0)
    assert (paper.gap, pump.gap) == approx((21**0.5 - 1, 101**0.5 - 1))
    assert (paper.mean_gap, pump.mean_gap) == approx((10, 50))
    # sqrt(2 * 8) - 1, and sqrt(4 * 11) - 1 with the limit for the run that found nothing.
    assert (paper.first.mean, pump.first.mean) == approx((3, 44**0.5 - 1))
    assert pump.first.ratio[0] == approx((44**0.5 - 1) / 3)
    # paper: (2 * 1 + 0.2 * 9) / 10 = 0.38 and 2 * 7 / 10 = 1.4. pump: 2 * 3 / 10 = 0.6 and 2.
    assert paper.integral.mean == approx((0.381 * 1.401) ** 0.5 - 0.001)
    assert pump.integral.mean == approx((0.601 * 2.001) ** 0.5 - 0.001)
    assert paper.proof_time is None


def test_full_solves():
    study = study_of(["a", "b"], ["scylla", "scip", "scip+scylla"])
    for model in "ab":
        store(study, model, "scylla")
    store(study, "a", "scip", [(1, 5, "rens")], status="optimal", time=3, nodes=0)
    store(study, "b", "scip", [(1, 9, "locks"), (2, 8, "rens")], status="optimal", time=8, nodes=300)
    store(study, "a", "scip+scylla", [(1, 5)], status="optimal", time=1, phases={"extraction": 1, "projection": 5})
    store(study, "b", "scip+scylla", [(1, 8)], status="optimal", time=7, phases={"extraction": 3, "setup": 4})
    comparison = Comparison(study)
    _, scip, both = comparison.summaries["all"]
    assert (scip.proved, scip.proof_time.mean) == (2, approx(5))  # sqrt(4 * 9) - 1
    assert both.proof_time.ratio[0] == approx(3 / 5)  # sqrt(2 * 8) - 1, to the first full solve.
    assert scip.nodes == approx(100)  # sqrt(100 * 400) - 100
    assert (scip.finders, scip.final_finders) == ({"rens": 2, "locks": 1}, {"rens": 2})
    assert (scip.overhead, both.overhead) == (None, approx(3))  # sqrt((1 + 1) * (7 + 1)) - 1


def test_a_false_or_late_proof_counts_as_the_limit():
    study = study_of(["a"], ["cpsat", "highs", "scip"], best_known={"a": 100})
    store(study, "a", "cpsat", [(1, 101)], status="optimal", time=1)
    store(study, "a", "highs", status="infeasible", time=1)
    store(study, "a", "scip", [(1, 100)], status="optimal", time=10.5)
    comparison = Comparison(study)
    assert [(row.proved, row.proof_time.mean) for row in comparison.summaries["all"]] == [(0, approx(10))] * 3
    assert list(notes.warnings(comparison)) == [
        "cpsat wrongly claimed 'optimal' in 1 run: a",
        "highs wrongly claimed 'infeasible' in 1 run: a",
    ]


def test_the_reference_is_the_solu_value_unless_a_run_beats_it():
    study = study_of(["listed", "beaten", "unlisted"], ["scip"], best_known={"listed": 10, "beaten": 10})
    for model, objective in (("listed", 8), ("beaten", 12), ("unlisted", 3)):
        store(study, model, "scip", [(1, objective)], maximize=True)
    store(study, "unlisted", "highs", [(1, 4)], maximize=True)  # Stored, though not asked for now.
    models = Comparison(study).models
    assert [(model.reference, model.beats_solu) for model in models] == [(10, False), (12, True), (4, False)]


def test_splits_by_root_lp_time():
    lps = {"a": RootLp(0.99, True), "b": RootLp(1, True), "c": RootLp(8, False), "d": RootLp(1, False), "e": None}
    study = study_of(list(lps), ["pump"])
    for model, root_lp in lps.items():
        store(study, model, "pump")
        store(study, model, "scip", root_lp=root_lp)
    splits = {name: "".join(model.label for model in models) for name, models in Comparison(study).classes().items()}
    assert splits == {"all": "abcde", "LP < 1 s": "a", "LP 1-10 s": "b", "LP > 10 s": "c", "LP unknown": "de"}
    assert [task.setup.model for task in study.root_lp_tasks()] == ["d", "e"]


def test_a_model_that_lacks_a_run_is_left_out():
    study = study_of(["a", "b"], ["scip"], seeds=2)
    for model, seed in (("a", 0), ("a", 1), ("b", 0)):
        store(study, model, "scip", seed=seed)
    assert [model.label for model in Comparison(study).models] == ["a"]


def test_a_value_beyond_a_proved_optimum_counts_as_the_optimum(tmp_path):
    (solu := tmp_path / "best.solu").write_text("=opt= proved 100\n=best= open 100\n")
    runs = {"scip": [(1, 100)], "scylla": [(1, 90)], "highs": [(1, 100.9)]}
    comparison = comparison_of({"proved": runs, "open": runs}, best_known=read_solu(solu))
    assert [model.reference for model in comparison.models] == [100, 90]
    assert [[scores[0].gap for scores in model.scores[:2]] for model in comparison.models] == [[0, 0], [10, 0]]
    assert [row.near for row in comparison.summaries["all"]] == [1, 2, 1]
