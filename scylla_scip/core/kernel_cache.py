"""Keeps compiled code on disk, in place of numba's own cache.

Numba's raises when no folder is writable or a file is cut short, runs damaged machine code unchecked, and can pair a
new index with an old data file when two processes compile at once. Here a kernel is one self-checking file, replaced
atomically, and whatever goes wrong with it only means compiling again.
"""

import contextlib
import functools
import hashlib
import inspect
import itertools
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

from scylla_scip import __version__

_FORMAT = 1
_DIGEST_SIZE = hashlib.sha256().digest_size

# With these variables numba compiles for any processor of this architecture.
PORTABLE = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}

_notices: list[Callable[[Path | None], None]] = []
_other_processors = [tuple(PORTABLE.values())]  # Code for these serves where there is none for this one.


@contextlib.contextmanager
def on_first_compile(notice: Callable[[Path | None], None]) -> Iterator[None]:
    """Call `notice` before the block's first compile, with the folder that will keep the code, if there is one."""
    _notices.append(notice)
    try:
        yield
    finally:
        _notices.clear()


@contextlib.contextmanager
def only_native() -> Iterator[None]:
    """Within the block, portable code does not spare a kernel its compilation for this processor."""
    others, _other_processors[:] = _other_processors.copy(), []
    try:
        yield
    finally:
        _other_processors[:] = others


class KernelCache(NullCache):
    """One function's compiled code. It is fresh as long as `stamp` stays the same."""

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        self._function = function
        self._source = Path(inspect.getfile(function))
        self._stamp = f"{_FORMAT} {__version__} {stamp}".encode()

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # Numba's own cache sets up the whole compiler here, which takes longer than loading all our kernels.
        rtsys.initialize(target_context)
        triple, *processor = target_context.codegen().magic_tuple()
        names = (self._file_name(signature, (triple, *each)) for each in (processor, *_other_processors))
        for name, folder in itertools.product(names, _folders(self._source.parent)):
            with contextlib.suppress(Exception):
                content = (folder / name).read_bytes()
                digest, payload = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
                if digest == self._digest(name, payload):
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        while _notices:
            _notices.pop()(self._writable_folder())
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        folder = self._writable_folder()
        # Code that holds an address of this process would crash the next one.
        if folder is None or result.library.has_dynamic_globals:
            return
        name = self._file_name(signature, result.codegen.magic_tuple())
        payload = serialize.dumps(result._reduce())
        draft = _draft_in(folder)
        try:
            draft.write_bytes(self._digest(name, payload) + payload)
            os.replace(draft, folder / name)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()

    def _digest(self, name: str, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + name.encode() + payload).digest()

    def _file_name(self, signature: Any, target: tuple[str, ...]) -> str:
        """Differs by processor and version, so that machines can share a folder."""
        closure = [serialize.dumps(cell.cell_contents) for cell in self._function.__closure__ or ()]
        key = (signature, closure, target, numba.__version__, sys.implementation.cache_tag)
        variant = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return f"{self._source.stem}.{self._function.__name__}-{variant}.nbc"

    def _writable_folder(self) -> Path | None:
        return next(filter(_is_writable, _folders(self._source.parent)), None)


@functools.cache
def _folders(source_folder: Path) -> tuple[Path, ...]:
    """Where to look, in numba's order. A read-only folder still serves what an image's build has left in it."""
    name = f"{source_folder.name}_{hashlib.sha256(os.fsencode(source_folder)).hexdigest()[:16]}"
    usual = (source_folder / "__pycache__", Path(AppDirs("numba", appauthor=False).user_cache_dir, name))
    if not (setting := numba.config.CACHE_DIR):  # type: ignore[attr-defined]
        return usual
    chosen = Path(setting, name)
    return (chosen,) if _is_writable(chosen) else (chosen, *usual)


def _draft_in(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex}.tmp"


def _is_writable(folder: Path) -> bool:
    """Not by `tempfile`, which on Windows takes a refusal for a name in use, and tries two billion others."""
    probe = _draft_in(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"")
        probe.unlink()
    except OSError:
        return False
    return True
