import os

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.parallel.files import Mailbox, SharedJob
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.worker import Job
from tests.tiny import covering_problem


def reader_of(writer):
    reader = Mailbox()
    reader.files = writer.files
    return reader


def test_the_latest_message_comes_and_stays_the_same_object():
    reader = reader_of(writer := Mailbox())
    assert reader.latest() is NO_NEWS
    for text in ("a long one " * 10_000, "second", "third"):
        writer.post(Delta(warnings=(text,)))
    assert reader.latest() == Delta(warnings=("third",))
    assert reader.latest() is reader.latest()


def test_a_message_cut_off_leaves_the_one_before():
    writer = Mailbox()
    writer.post(Delta(cutoff=1.0))
    writer.post(Delta(warnings=("cut off " * 100,)))
    os.ftruncate(writer.files[0].descriptor, 300)
    assert reader_of(writer).latest() == Delta(cutoff=1.0)


def test_a_shared_job_has_the_same_arrays_aligned_and_writable():
    job = SharedJob(Job(problem := covering_problem(0), Options(seed=7))).load()
    assert job.options.seed == 7
    for ours, theirs in zip((problem.cost, *problem.rows), (job.problem.cost, *job.problem.rows), strict=True):
        assert np.array_equal(ours, theirs) and theirs.flags.writeable and theirs.ctypes.data % 64 == 0
