"""One-way mail between two processes, in which only the latest message counts and nobody ever waits.

A pipe would fill up while SCIP spends minutes in one LP. Here messages go in turn to two temporary files, so that one
of them is whole even if the writer is killed in the middle of the other.
"""

import os
import pickle
import struct
import sys
import tempfile
import uuid
import zlib
from collections.abc import Sequence
from typing import Any

_HEADER = struct.Struct("QQI")  # The message's number, length and checksum.

# A file vanishes with the last process that has it open. Windows passes it on by name, the others by descriptor.
if sys.platform == "win32":

    def new_file() -> tuple[int, str]:
        """Its descriptor, and what a child process needs for `open_file`."""
        path = os.path.join(tempfile.gettempdir(), f"scylla-{uuid.uuid4().hex}")
        return open_file(path), path

    def open_file(reference: str) -> int:
        return os.open(reference, os.O_RDWR | os.O_CREAT | os.O_BINARY | os.O_TEMPORARY, 0o600)

    def read_at(descriptor: int, length: int, offset: int) -> bytes:
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.read(descriptor, length)

    def _write_at(descriptor: int, content: Any, offset: int) -> int:
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.write(descriptor, content)

else:
    open_file, read_at, _write_at = int, os.pread, os.pwrite

    def new_file() -> tuple[int, str]:
        """Its descriptor, and what a child process needs for `open_file`."""
        if hasattr(os, "memfd_create"):
            descriptor = os.memfd_create("scylla")
        else:
            with tempfile.TemporaryFile() as file:
                descriptor = os.dup(file.fileno())
        return descriptor, str(descriptor)


class Mailbox:
    def __init__(self, descriptors: Sequence[int]) -> None:
        """Two files, which both processes have open."""
        self._descriptors = descriptors
        self._number = 0  # Of the last message posted or taken.

    def post(self, message: Any) -> None:
        self._number += 1
        content, descriptor = pickle.dumps(message, pickle.HIGHEST_PROTOCOL), self._descriptors[self._number % 2]
        written = 0
        while written < len(content):
            written += _write_at(descriptor, memoryview(content)[written:], _HEADER.size + written)
        _write_at(descriptor, _HEADER.pack(self._number, len(content), zlib.crc32(content)), 0)

    def take(self) -> Any:
        """The latest whole message, or None if there is no new one."""
        headers = ((read_at(each, _HEADER.size, 0), each) for each in self._descriptors)
        slots = [(*_HEADER.unpack(header), each) for header, each in headers if len(header) == _HEADER.size]
        for number, length, checksum, descriptor in sorted(slots, reverse=True):
            if number > self._number and zlib.crc32(content := _read(descriptor, length)) == checksum:
                self._number = number
                return pickle.loads(content)
        return None


def _read(descriptor: int, length: int) -> bytearray:
    content = bytearray()
    while len(content) < length and (part := read_at(descriptor, length - len(content), _HEADER.size + len(content))):
        content += part
    return content
