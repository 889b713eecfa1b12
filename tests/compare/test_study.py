from dataclasses import replace

import pytest

from scylla_scip.compare.records import Limits, Record
from tests.compare.studies import study_of, write


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"limits": Limits(5, 1, 8)}, "a time limit of 5 s"),
        ({"limits": Limits(10, 2, 8)}, "--threads 2"),
        ({"limits": Limits(10, 1, 4)}, "a memory limit of 4 GB"),
        ({"model_sha256": "other"}, "other model contents"),
        ({"settings": ["alpha = 0.5"]}, "other settings for scip"),
        ({"versions": {"scip": "9.0.0"}}, "other solver versions"),
    ],
)
def test_a_run_with_another_setup_is_not_used_and_is_named(change, cause):
    study = study_of(["a"], ["scip"])
    (task,) = study.tasks()
    study.add(Record(replace(task.setup, **change), "optimal"))
    assert study.record(task) is None
    assert study.near_misses([task]) == {cause: 1}


def test_the_latest_matching_run_counts():
    study = study_of(["a"], ["scip"])
    (task,) = study.tasks()
    for setup, status in (
        (task.setup, "crashed"),
        (task.setup, "optimal"),
        (replace(task.setup, versions={}), "other"),
    ):
        study.add(Record(setup, status))
    assert study.record(task).status == "optimal"


def test_a_settings_file_counts_by_its_statements(tmp_path):
    def setup(text):
        return next(study_of(["a"], [str(write(tmp_path, "mine.set", text))]).tasks()).setup

    assert setup("alpha = 0.5\n") == setup("# why\n\nalpha = 0.5\n") != setup("alpha = 0.6\n")


def test_a_report_alone_takes_other_versions_but_prefers_todays_and_heeds_the_users_settings(tmp_path):
    study = replace(study_of(["a"], [str(write(tmp_path, "mine.set", "alpha = 0.5\n"))]), any_version=True)
    (task,) = study.tasks()
    older, found = replace(task.setup, versions={"scip": "9.0.0"}), []
    for setup in (replace(older, settings=["alpha = 0.6"]), older, task.setup, older):
        study.add(Record(setup, "optimal"))
        found.append((record := study.record(task)) and record.setup)
    assert found == [None, older, task.setup, task.setup]
