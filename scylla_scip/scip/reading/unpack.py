"""The bytes of a file, unpacked if it is compressed, within the size limits."""

import bz2
import lzma
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from zlib_ng import gzip_ng, zlib_ng

from scylla_scip.core.errors import InputError

CUT_OFF = "the file ends too soon, so it may be cut off; write or copy it again"
BLOCK_SIZE = 2**18  # A block stays in the processor's cache from one check to the next.
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")

# Real models pack at most about 60 to 1. A file made to fill the disk packs 300 to 1 or more.
MOST_EXPANSION = 200
FREE_EXPANSION_BYTES = 2**26

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip_ng.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_UNSUPPORTED = {b"PK\x03\x04": "a zip archive", b"7z\xbc\xaf": "a 7z archive", b"\x28\xb5\x2f\xfd": "packed with zstd"}


def format_suffix(path: Path) -> str:
    """The extension that names the format: `mps` for `model.MPS.gz`."""
    suffixes = [suffix[1:] for suffix in map(str.lower, path.suffixes) if suffix not in COMPRESSED_SUFFIXES]
    return suffixes[-1] if suffixes else ""


def read_blocks(path: Path, most_bytes: int) -> Iterator[bytes]:
    unpack, size = unpacker(path), 0
    try:
        with path.open("rb") as file, unpack(file) if unpack else file as stream:
            stored = path.stat().st_size
            while block := stream.read(BLOCK_SIZE):
                size += len(block)
                if max(size, stored) > most_bytes:
                    raise InputError(f"is larger than the limit of {most_bytes // 2**20:,} MiB, unpacked")
                if size > FREE_EXPANSION_BYTES + MOST_EXPANSION * file.tell():
                    raise InputError(f"expands to over {MOST_EXPANSION} times its size; unpack it first")
                yield block
    except EOFError:
        raise InputError("the compressed data is cut off; copy or download the file again") from None
    except (OSError, zlib_ng.error, lzma.LZMAError) as error:  # type: ignore[misc]  # Its stub is wrong.
        raise InputError(f"the compressed data is damaged ({error})" if unpack else str(error)) from None


def unpacker(path: Path) -> Callable[..., Any] | None:
    """The content decides how the file is packed, because browsers unpack downloads and keep their names."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("is a folder, not a file" if path.is_dir() else "is a pipe or device, not a file")
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        is_missing = isinstance(error, FileNotFoundError)
        raise InputError("no such file" if is_missing else f"cannot be read ({error.strerror})") from None
    for magic, kind in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise InputError(f"is {kind}; unpack it first")
    return next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
