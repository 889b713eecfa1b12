import os

import pytest

from scylla_scip import find
from scylla_scip.core.options import Options
from scylla_scip.search import cores
from tests.scip.plugin_models import knapsacks

V1 = "5:memory:/other\n4:cpu,cpuacct:/docker/abc\n"


@pytest.mark.parametrize(
    ("memberships", "files", "expected"),
    [
        (None, {}, 12),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 12),
        ("0::/\n", {"cpu.max": "350000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "20000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "6400000 100000\n"}, 12),
        ("0::/pod/job\n", {"pod/cpu.max": "100000 50000\n", "pod/job/cpu.max": "800000 100000\n"}, 2),
        (V1, {"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 4),
        (V1, {"cpu/docker/abc/cpu.cfs_quota_us": "500000\n", "cpu/docker/abc/cpu.cfs_period_us": "100000\n"}, 5),
        (V1, {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 12),
    ],
)
def test_the_count_is_the_least_of_affinity_and_quotas(tmp_path, monkeypatch, memberships, files, expected):
    for name, content in (files | ({"memberships": memberships} if memberships else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(cores, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(12)), raising=False)
    assert cores.core_count() == expected
    assert cores.with_thread_count(Options(threads=0), reserved=1).threads == max(expected - 1, 1)
    assert cores.with_thread_count(Options(threads=7), reserved=1).threads == 7


def test_zero_threads_make_the_run_of_their_count(monkeypatch):
    monkeypatch.setattr(cores, "core_count", lambda: 2)
    runs = [find(knapsacks(60, 8), threads=threads, max_rounds=3).statistics for threads in (0, 2, 1)]
    works = [{name: each.work for name, each in run.techniques.items()} for run in runs]
    assert works[0] == works[1] != works[2]
