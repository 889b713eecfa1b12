import itertools
from types import SimpleNamespace

from scylla_scip.scip.model import clock
from tests.scip.plugin_models import knapsacks, with_scylla


def test_it_is_scips_clock_where_that_is_fine(monkeypatch):
    monkeypatch.setattr(clock, "_IS_COARSE", False)
    with_scylla(model := knapsacks())
    model.optimize()
    assert clock.solve_seconds(model) == model.getSolvingTime()


def test_the_finer_clock_rests_in_a_pause_and_starts_anew_with_the_solve(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(clock, "_IS_COARSE", True)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: 1000 * next(ticks)))
    heur = with_scylla(model := knapsacks())
    model.presolve()
    paused = clock.solve_seconds(model)
    assert clock.solve_seconds(model) == paused > 0
    model.optimize()
    assert 1000 <= heur.statistics.solutions[-1].time < clock.solve_seconds(model) > paused
    model.freeTransform()
    with clock.running(model), clock.running(model):
        assert clock.solve_seconds(model) == 1000
