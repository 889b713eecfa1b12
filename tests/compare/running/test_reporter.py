from types import SimpleNamespace

import numpy as np

from scylla_scip.compare.running import reporter as module
from scylla_scip.compare.running.reporter import Reporter


def test_a_solution_after_the_limit_does_not_count(tmp_path):
    reporter = Reporter(SimpleNamespace(send=(sent := []).append), tmp_path / "log", time_limit=10)
    reporter.solution(9.9, 5.0, "", np.ones(1))
    reporter.solution(10.1, 4.0, "", np.zeros(1))
    assert sent == [("solution", (9.9, 5.0, ""))]


def test_the_first_and_the_latest_points_stay_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_KEPT_BYTES", 16)
    reporter = Reporter(SimpleNamespace(send=[].append), tmp_path / "log", time_limit=10)
    for number in range(6):
        reporter.solution(1, -number, "", np.full(1, float(number)))
    assert [point[0] for number in range(6) if (point := reporter.load_point(number)) is not None] == [0, 4, 5]
