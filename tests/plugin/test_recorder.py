import gc
import itertools
import weakref

import pytest

from scylla_scip import ScyllaHeur, find
from scylla_scip.scip.capi import library
from tests import plans


def watched(on_solution, **keywords):
    model = plans.workshop()
    model.includeHeur(ScyllaHeur(on_solution=on_solution, **keywords))
    model.setParam("limits/nodes", 1)
    return model


@pytest.mark.parametrize("keywords", [{}, {"freq": -1}, {"background": True}])
def test_each_new_best_comes_with_its_values_whoever_finds_it(keywords):
    seen = []
    model = watched(seen.append, **keywords)
    model.optimize()
    assert [best.objective for best in seen] == [plans.profit(best.values) for best in seen]
    assert all(a.objective < b.objective and a.time <= b.time for a, b in itertools.pairwise(seen))
    assert seen[-1].objective == pytest.approx(model.getObjVal())
    assert ("scylla" in {best.finder for best in seen}) == ("freq" not in keywords)


@pytest.mark.parametrize("has_c_functions", [True, False])
def test_a_true_result_stops(monkeypatch, has_c_functions):
    if not has_c_functions:
        monkeypatch.setattr(library, "load", lambda: None)
    seen = []
    result = find(plans.workshop(), time_limit=60, on_solution=lambda best: seen.append(best) or True)
    assert (result.status, [result.values]) == ("userinterrupt", [best.values for best in seen])


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt, StopIteration])
def test_an_exception_reaches_the_caller_and_the_solve_can_go_on(error):
    def fail_once(best):
        seen.append(best)
        if len(seen) == 1:
            raise error

    seen = []
    model = watched(fail_once)
    model.setParam("limits/nodes", 2)
    with pytest.raises(error):
        model.optimize()
    assert (model.getStatus(), model.getObjVal()) == ("userinterrupt", plans.profit(seen[0].values))
    model.optimize()
    assert model.getStatus() != "userinterrupt" and model.getObjVal() == plans.profit(seen[-1].values)


@pytest.mark.parametrize("freq", [1, -1])
def test_an_accepted_start_solution_is_the_first_best(freq):
    seen = []
    model = watched(lambda best: seen.append(best.values) or True, freq=freq)
    plans.add_solution(model, plans.quickest_plan())
    model.optimize()
    assert (model.getStatus(), seen) == ("userinterrupt", [plans.quickest_plan()])


def test_the_model_is_freed_without_the_collector():
    model = watched(bool, start=plans.quickest_plan())
    model.optimize()
    gc.disable()
    try:
        reference = weakref.ref(model)
        del model
        assert reference() is None
    finally:
        gc.enable()
