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
BLOCK_SIZE = 2**18  # Small enough to stay in the processor's cache from one check to the next.
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")

# Real models pack at most some 60 to 1, and filler at 300 to 1 or more.
MOST_EXPANSION = 200
FREE_EXPANSION_BYTES = 2**26

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip_ng.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_UNSUPPORTED = {b"PK\x03\x04": "a zip archive", b"7z\xbc\xaf": "a 7z archive", b"\x28\xb5\x2f\xfd": "packed with zstd"}


def format_suffix(path: Path) -> str:
    """The extension that names the format: `mps` for `model.MPS.gz`."""
    suffixes = [suffix[1:] for suffix in map(str.lower, path.suffixes) if suffix not in COMPRESSED_SUFFIXES]
    return suffixes[-1] if suffixes else ""


def is_compressed(path: Path) -> bool:
    return _opener(path) is not None


def read_blocks(path: Path, most_bytes: int) -> Iterator[bytes]:
    """The content decides how the file is packed, because browsers unpack downloads and keep their names."""
    opener = _opener(path)
    size = 0
    try:
        if path.stat().st_size > most_bytes:
            raise _too_large(most_bytes)
        with path.open("rb") as file, opener(file) if opener else file as stream:
            while block := stream.read(BLOCK_SIZE):
                size += len(block)
                if size > most_bytes:
                    raise _too_large(most_bytes)
                if size > FREE_EXPANSION_BYTES + MOST_EXPANSION * file.tell():
                    raise InputError(
                        f"expands to over {MOST_EXPANSION} times its size; if it really is a model, unpack it first"
                    )
                yield block
    except EOFError:
        raise InputError("the compressed data is cut off; copy or download the file again") from None
    except (OSError, zlib_ng.error, lzma.LZMAError) as error:  # type: ignore[misc]  # Its stub is wrong.
        raise InputError(f"the compressed data is damaged ({error})" if opener else str(error)) from None


def _opener(path: Path) -> Callable[..., Any] | None:
    start = _first_bytes(path)
    for magic, kind in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise InputError(f"is {kind}; unpack it first")
    return next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)


def _first_bytes(path: Path) -> bytes:
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            raise InputError("is a folder, not a file" if stat.S_ISDIR(mode) else "is a pipe or device, not a file")
        with path.open("rb") as file:
            return file.read(8)
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None


def _too_large(most_bytes: int) -> InputError:
    return InputError(f"is larger than the limit of {most_bytes // 2**20:,} MiB, unpacked")
