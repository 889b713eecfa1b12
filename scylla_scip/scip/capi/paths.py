"""Paths in a form that SCIP can open."""

import ctypes
import os
import sys

_LONGEST_PATH = 32_768


def scip_path(path: str | os.PathLike[str]) -> str:
    """Another name for the same file, which need not exist yet.

    PySCIPOpt hands SCIP a path in UTF-8, but Windows reads it in its legacy code page. The two agree on ASCII only.
    So there a path becomes its short (8.3) form, which is ASCII. A drive may keep no short names: see `can_open`.
    """
    text = os.fspath(path)
    if sys.platform == "win32" and not text.isascii():
        short = ctypes.create_unicode_buffer(_LONGEST_PATH)
        if ctypes.windll.kernel32.GetShortPathNameW(text, short, len(short)):
            return short.value
        folder, name = os.path.split(text)
        if name:
            return os.path.join(scip_path(folder), name)
    return text


def can_open(path: str | os.PathLike[str]) -> bool:
    """Whether SCIP can open the file by its `scip_path`. If not, it needs a copy."""
    text = scip_path(os.path.realpath(path))
    return text.isascii() if sys.platform == "win32" else text.isprintable()
