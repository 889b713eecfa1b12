"""One-way mail between two processes, in which only the latest message counts and nobody ever waits.

A pipe would fill up while SCIP spends minutes in one LP. Here messages go in turn to two files that have no name, so
that one of them is whole even if the writer is killed in the middle of the other.
"""

import os
import pickle
import struct
import tempfile
import zlib
from collections.abc import Sequence
from typing import Any

_HEADER = struct.Struct("QQI")  # The message's number, length and checksum.


def nameless_file() -> int:
    if hasattr(os, "memfd_create"):
        return os.memfd_create("scylla")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


class Mailbox:
    def __init__(self, descriptors: Sequence[int]) -> None:
        """Two nameless files, which both processes have open."""
        self._descriptors = descriptors
        self._number = 0  # Of the last message posted or taken.

    def post(self, message: Any) -> None:
        self._number += 1
        content, descriptor = pickle.dumps(message, pickle.HIGHEST_PROTOCOL), self._descriptors[self._number % 2]
        written = 0
        while written < len(content):
            written += os.pwrite(descriptor, memoryview(content)[written:], _HEADER.size + written)
        os.pwrite(descriptor, _HEADER.pack(self._number, len(content), zlib.crc32(content)), 0)

    def take(self) -> Any:
        """The latest whole message, or None if there is no new one."""
        headers = ((os.pread(each, _HEADER.size, 0), each) for each in self._descriptors)
        slots = [(*_HEADER.unpack(header), each) for header, each in headers if len(header) == _HEADER.size]
        for number, length, checksum, descriptor in sorted(slots, reverse=True):
            if number > self._number and zlib.crc32(content := _read(descriptor, length)) == checksum:
                self._number = number
                return pickle.loads(content)
        return None


def _read(descriptor: int, length: int) -> bytearray:
    content = bytearray()
    while len(content) < length and (part := os.pread(descriptor, length - len(content), _HEADER.size + len(content))):
        content += part
    return content
