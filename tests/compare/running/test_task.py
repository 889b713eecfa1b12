import io
import json

from scylla_scip.compare.running import task
from scylla_scip.compare.running.task import Reporter, Workspace


def test_a_solution_after_the_limit_does_not_count(tmp_path):
    reporter = Reporter(channel := io.StringIO(), Workspace(tmp_path), time_limit=10)
    reporter.solution(9.9, 5.0, "", [1.0])
    reporter.solution(10.1, 4.0, "", [0.0])
    assert [json.loads(line)["objective"] for line in channel.getvalue().splitlines()] == [5.0]


def test_the_first_and_the_latest_points_stay_on_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(task, "_KEPT_BYTES", 16)
    reporter = Reporter(io.StringIO(), workspace := Workspace(tmp_path), time_limit=10)
    for number in range(6):
        reporter.solution(1, -number, "", [number])
    assert [point[0] for number in range(6) if (point := workspace.load_point(number)) is not None] == [0, 4, 5]
