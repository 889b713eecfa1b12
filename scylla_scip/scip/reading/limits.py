"""The limits on a model file, and the check of a file against its header."""

import mmap

from scylla_scip.core.errors import InputError
from scylla_scip.scip.extraction import sources

MOST_MODEL_BYTES = 2**34
MOST_LINE_BYTES = 2**30
MOST_DEPTH = 2000  # SCIP's readers recurse into expressions, and crash once the stack is full.


def check_size(variables: int = 0, constraints: int = 0, nonzeros: int = 0) -> None:
    try:
        sources.check_size(variables, constraints, nonzeros)
    except sources.TooLarge as error:
        raise InputError(str(error)) from None


def check_line_lengths(text: mmap.mmap) -> None:
    start = 0
    while len(text) - start > MOST_LINE_BYTES:
        if not (start := text.rfind(b"\n", start, start + MOST_LINE_BYTES + 1) + 1):
            raise InputError(f"has a line longer than the limit of {MOST_LINE_BYTES // 2**20:,} MiB")


def check_depth(depth: int) -> None:
    if depth > MOST_DEPTH:
        raise InputError(f"is nested deeper than the limit of {MOST_DEPTH:,} levels; give inner parts a variable")


def check_count(announced: int, found: int, things: str) -> None:
    if found != announced:
        cure = "it may be cut off, so write or copy it again" if found < announced else "correct the header"
        raise InputError(f"its header counts {announced:,} {things}, but it holds {found:,}; {cure}")
