import os

import pytest

from scylla_scip.parallel.mailbox import Mailbox, new_file


@pytest.fixture
def files():
    descriptors = [new_file()[0], new_file()[0]]
    yield descriptors
    for descriptor in descriptors:
        os.close(descriptor)


def test_only_the_latest_message_comes_and_only_once(files):
    writer, reader = Mailbox(files), Mailbox(files)
    assert reader.take() is None
    for message in ("a long one " * 10_000, "second", "third"):
        writer.post(message)
    assert [reader.take(), reader.take()] == ["third", None]


def test_a_message_cut_off_leaves_the_one_before(files):
    writer = Mailbox(files)
    writer.post("whole")
    writer.post("cut off " * 100)
    os.ftruncate(files[0], 300)
    assert Mailbox(files).take() == "whole"
