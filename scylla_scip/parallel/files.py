"""Temporary files that we share with child processes: one for the job, and mailboxes for messages."""

import mmap
import os
import pickle
import struct
import sys
import tempfile
import uuid
import weakref
import zlib
from typing import Any

from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.worker import Job

_HEADER = struct.Struct("QQI")  # A message's number, length and checksum.
_ALIGNMENT = 64  # Each array of a job starts at a multiple of this.


class SharedFile:
    """It vanishes with the last process that has it open. A child that unpickles it opens the same file."""

    def __init__(self, reference: Any = None) -> None:
        if sys.platform == "win32":  # Windows passes a file on by its name, and other systems by its descriptor.
            self._reference = reference or os.path.join(tempfile.gettempdir(), f"scylla-{uuid.uuid4().hex}")
            self.descriptor = os.open(self._reference, os.O_RDWR | os.O_CREAT | os.O_BINARY | os.O_TEMPORARY, 0o600)
        else:
            self._reference = self.descriptor = _nameless_file() if reference is None else reference
        self.close = weakref.finalize(self, os.close, self.descriptor)

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedFile, (self._reference,)

    def read(self, length: int, offset: int) -> bytes:
        if sys.platform != "win32":
            return os.pread(self.descriptor, length, offset)  # It ignores the position, which the processes share.
        os.lseek(self.descriptor, offset, os.SEEK_SET)
        return os.read(self.descriptor, length)

    def write(self, content: bytes | memoryview, offset: int) -> int:
        with open(self.descriptor, "wb", closefd=False) as stream:
            stream.seek(offset)
            return stream.write(content)


def _nameless_file() -> int:
    if hasattr(os, "memfd_create"):
        return os.memfd_create("scylla")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


class SharedJob:
    """All children map this one copy of a job's arrays."""

    def __init__(self, job: Job) -> None:
        arrays: list[pickle.PickleBuffer] = []
        pickled = pickle.dumps(job, 5, buffer_callback=arrays.append)
        self.file, self._places, start = SharedFile(), [], 0
        for part in (memoryview(pickled), *(array.raw() for array in arrays)):
            end = start + self.file.write(part, start)
            self._places.append(slice(start, end))
            start = end + -end % _ALIGNMENT

    def load(self) -> Job:
        # Numba would compile anew for read-only arrays. Nothing writes to these, so the system copies no page.
        memory = memoryview(mmap.mmap(self.file.descriptor, 0, access=mmap.ACCESS_COPY))
        pickled, *arrays = (memory[place] for place in self._places)
        return pickle.loads(pickled, buffers=arrays)


class Mailbox:
    """One process posts, another reads the latest message, and neither waits.

    A pipe would fill up while SCIP spends minutes in one LP. Messages go to two files in turn, so one file is whole
    even if the writer is killed.
    """

    def __init__(self) -> None:
        self.files = (SharedFile(), SharedFile())
        self._number, self._latest = 0, NO_NEWS

    def post(self, message: Delta) -> None:
        self._number, self._latest = self._number + 1, message
        content, file = pickle.dumps(message, pickle.HIGHEST_PROTOCOL), self.files[self._number % 2]
        file.write(content, _HEADER.size)
        file.write(_HEADER.pack(self._number, len(content), zlib.crc32(content)), 0)

    def latest(self) -> Delta:
        """Returns the same object until a newer message has arrived whole."""
        for file in self.files:
            number, length, checksum = _HEADER.unpack(file.read(_HEADER.size, 0).ljust(_HEADER.size, b"\0"))
            if number > self._number and zlib.crc32(content := file.read(length, _HEADER.size)) == checksum:
                self._number, self._latest = number, pickle.loads(content)
        return self._latest
