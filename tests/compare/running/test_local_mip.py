from dataclasses import replace

import pytest

from scylla_scip.compare.records import Limits
from scylla_scip.compare.running import dispatch
from tests.compare.studies import MIXED, MIXED_OPTIMUM, study_of, write

pytest.importorskip("localmip_py")


def run(folder, text, threads=1):
    task = next(study_of([write(folder, "model.lp", text)], ["localmip"]).tasks())
    return dispatch.execute(replace(task, setup=replace(task.setup, limits=Limits(0.3, threads, 8))))


@pytest.mark.parametrize("threads", [1, 2])
def test_it_gets_the_same_model_as_scip(tmp_path, monkeypatch, threads):
    monkeypatch.setattr(dispatch, "GRACE_SECONDS", 60)  # The machine may be busy.
    # Without the equality, which single moves cannot keep.
    record = run(tmp_path, MIXED.replace("link: f + y = 0", "empty: 0 x <= 1"), threads)
    assert (record.status, record.message, record.maximize, record.rejected) == ("timelimit", "", True, 0)
    assert record.objective == pytest.approx(MIXED_OPTIMUM) and record.incumbents[-1].finder == "localmip"


def test_an_infeasible_model_gives_no_solution_and_no_crash(tmp_path):
    record = run(tmp_path, MIXED.replace("<= 9", "<= -1"))
    assert record.status != "crashed" and record.incumbents == []
