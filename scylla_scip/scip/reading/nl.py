"""Checks AMPL's `.nl` format, as text or binary, and passes on the names in its `.col` and `.row` files.

SCIP accepts a file that lacks whole segments, allocates whatever the header announces, and recurses into expressions.
The format is in D. M. Gay, "Writing .nl Files" (2005).
"""

import mmap
import re
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.limits import MOST_MODEL_BYTES, check_count, check_depth, check_size
from scylla_scip.scip.reading.source import short
from scylla_scip.scip.reading.text import plain_text, read_text
from scylla_scip.scip.reading.unpack import COMPRESSED_SUFFIXES, CUT_OFF, read_blocks

BINARY_START = re.compile(rb"b[\d \t]")

_HEADER = re.compile(rb"[gb].*\n" + rb"([ \t]*\d[\d \t]*).*\n" * 9)
# The letter that begins a line and its two integers. An operator with a list has the list's length on the next line.
_TEXT_RECORD = re.compile(rb"\n([A-Za-z])(\d{0,18})(?:(?<=o1[12]|o5[49]|o6[01]|o7[0145]).*\n| *)(\d{0,18})")
_LIST_OPERATORS = {11, 12, 54, 59, 60, 61, 70, 71, 74, 75}
_OPERANDS = dict.fromkeys((13, 14, 15, 16, 34, *range(37, 48), *range(49, 54), 77), 1) | {35: 3, 65: 3, 72: 3}
# For each letter of a binary file: how many integers follow, which of them counts the items, and an item's bytes.
_BINARY_RECORDS = {
    **dict.fromkeys((b"C", b"L", b"o", b"v", b"l"), (1, 0, 0)),
    **dict.fromkeys((b"J", b"G"), (2, 1, 12)),
    **dict.fromkeys((b"x", b"d"), (1, 0, 12)),
    b"O": (2, 0, 0),
    b"V": (3, 1, 12),
    b"k": (1, 0, 4),
    b"S": (3, 2, 1),
}
_BINARY_NUMBER_BYTES = {b"n": 8, b"s": 2}
_BINARY_BOUND_BYTES = {b"0": 16, b"1": 8, b"2": 8, b"3": 0, b"4": 8, b"5": 8}
# What the segments with each letter hold.
_THINGS = {
    b"b": "variables",
    b"r": "constraints",
    b"C": "nonlinear constraints",
    b"L": "logical constraints",
    b"O": "objectives",
    b"V": "defined variables",
    b"J": "nonzeros in constraints",
    b"G": "nonzeros in objectives",
}
_DAMAGED = "is damaged or cut off, or has an expression that SCIP does not support; write it again"
_LONGEST_NAME = 1000  # SCIP ignores all names from the first that has 1,024 bytes.

_Record = tuple[Any, ...]  # A letter and its first two integers, which a text file gives as digits.


class _Header(NamedTuple):
    counts: dict[bytes, int]  # For each letter of `_THINGS`.
    nonlinear_variables: int
    byte_order: str
    end: int


def check(text: mmap.mmap) -> None:
    """Raise InputError unless the file holds what its header counts, within the limits."""
    header, is_binary = _header(text), BINARY_START.match(text)
    if sum(header.counts.values()) > len(text):
        raise InputError(CUT_OFF)
    text_records = (match.groups() for match in _TEXT_RECORD.finditer(text, header.end - 1))
    try:
        found = _count_segments(_binary_records(text, header) if is_binary else text_records, header)
    except (struct.error, KeyError):
        raise InputError(_DAMAGED) from None
    if header.counts[b"C"] and not found[b"k"] and (found[b"J"] or found[b"G"]):
        # SCIP's writer, which has no k segment, counts the nonzeros of nonlinear terms but does not list them.
        found[b"J"] = max(found[b"J"], header.counts[b"J"])
    for letter, things in _THINGS.items():
        check_count(header.counts[letter], found[letter], things)


def _header(text: mmap.mmap | bytes) -> _Header:
    if not (match := _HEADER.match(text)):
        raise InputError("is not a model in NL format, which begins with g or b and nine lines of counts")
    lines = [[int(count[:30]) for count in line.split()] + [0] * 5 for line in match.groups()]
    (variables, rows, objectives, _, _, logical_rows, *_), defined = lines[0], sum(lines[8])
    check_size(variables + defined, rows + logical_rows, lines[6][0])
    check_count(max(variables, *lines[3], sum(lines[5])), variables, "nonlinear or integer variables")
    counts = variables, rows, lines[1][0], logical_rows, objectives, defined, *lines[6][:2]
    nonlinear_variables = variables if logical_rows else max(lines[3])
    byte_order = ">" if lines[4][2] == 2 else "<"
    return _Header(dict(zip(_THINGS, counts, strict=True)), nonlinear_variables, byte_order, match.end())


def _binary_records(text: mmap.mmap, header: _Header) -> Iterator[_Record]:
    position = header.end
    while letter := text[position : position + 1]:
        position += 1
        integers: tuple[int, ...] = ()
        if letter in _BINARY_NUMBER_BYTES:
            position += _BINARY_NUMBER_BYTES[letter]
        elif letter in b"br":
            for _ in range(header.counts[letter]):
                position += 1 + _BINARY_BOUND_BYTES[text[position : position + 1]]
        else:
            length, count, item_bytes = _BINARY_RECORDS[letter]
            integers = struct.unpack_from(f"{header.byte_order}{length}I", text, position)
            if letter == b"o" and integers[0] in _LIST_OPERATORS:
                integers = struct.unpack_from(f"{header.byte_order}2I", text, position)
            position += 4 * len(integers) + item_bytes * integers[count]
            if letter == b"S":  # After its name, a suffix has integers, or doubles if its kind has bit 4.
                position += integers[1] * (12 if integers[0] & 4 else 8)
        yield (letter, *integers, 0, 0)[:3]


def _count_segments(records: Iterator[_Record], header: _Header) -> Counter[bytes]:
    """For each letter, how many things its segments hold."""
    found: Counter[bytes] = Counter()
    defined: dict[int, tuple[int, int]] = {}
    for letter, first, second in records:
        if letter in b"JG":
            found[letter] += int(second or 0)
        elif letter in b"brk":
            found[letter] = header.counts.get(letter, 1)
        elif letter in b"CLOV":
            depth, nodes = _measure_expression(records, defined, header)
            check_depth(depth)
            if letter == b"V":
                check_size(nonzeros=nodes)
                defined[int(first or 0)] = depth + 1, nodes + int(second or 0)
            found[letter] += letter != b"C" or depth > 0 or int(first or 0) < header.counts[letter]
    return found


def _measure_expression(
    records: Iterator[_Record], defined: dict[int, tuple[int, int]], header: _Header
) -> tuple[int, int]:
    """The depth and the nodes of the next expression. SCIP expands each defined variable, so its nodes count too."""
    missing = [1]  # How many operands are still to come, at each level that is open.
    depth = nodes = 0
    for letter, first, second in records:
        nodes += 1
        missing[-1] -= 1
        if letter == b"o":
            missing.append(int(second) if second else _OPERANDS.get(int(first or 0), 2))
            if len(missing) > depth + 1:
                depth = len(missing) - 1
        elif letter == b"v" and (variable := int(first or 0)) >= header.nonlinear_variables:
            own_depth, own_nodes = defined[variable]  # SCIP would crash on a variable that the header calls linear.
            depth, nodes = max(depth, len(missing) - 1 + own_depth), nodes + own_nodes
        elif letter not in b"vnls":
            raise InputError(_DAMAGED)
        while not missing[-1]:
            missing.pop()
            if not missing:
                return depth, nodes
    raise InputError(CUT_OFF)


def plain_copy(model_file: Path, folder: Path) -> Path:
    """Copy the model to `folder`, with its `.col` and `.row` files beside it, where SCIP looks for the names."""
    content = b"".join(read_blocks(model_file, MOST_MODEL_BYTES))
    if not BINARY_START.match(content):
        content = b"".join(plain_text([content]))
        if not re.match(rb"[ \t]*\n", content[len(content.rstrip()) :]):
            raise InputError("its last line has no end, so it may be cut off; if it is whole, add a line end")
        content = content.rstrip() + b"\n"
    counts, copy = _header(content).counts, folder / "model.nl"
    copy.write_bytes(content)
    for suffix, needed, optional, things in (
        (".col", counts[b"b"], counts[b"V"], "variables"),
        (".row", counts[b"r"], counts[b"L"] + counts[b"O"], "constraints"),
    ):
        if file := _file_beside(model_file, suffix):
            try:
                names = _names(file, needed, optional, things)
            except InputError as error:
                raise InputError(f"{file.name}: {error}") from None
            copy.with_suffix(suffix).write_bytes(b"".join(name + b"\n" for name in names or [b""]))
    return copy


def _file_beside(model_file: Path, suffix: str) -> Path | None:
    """The link's neighbour comes before that of its target."""
    for path in (model_file, model_file.resolve()):
        unpacked = path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path
        for ending in (case + packing for case in (suffix, suffix.upper()) for packing in ("", *COMPRESSED_SUFFIXES)):
            if (file := unpacked.with_name(unpacked.stem + ending)).is_file():
                return file
    return None


def _names(file: Path, needed: int, optional: int, things: str) -> list[bytes]:
    names = [line.strip() for line in read_text(file, MOST_MODEL_BYTES).splitlines()]
    if len(names) > needed + optional:
        names = list(filter(None, names))
    if not needed <= len(names) <= needed + optional:
        raise InputError(f"has {len(names):,} names for {needed:,} {things}; write both files again, or remove it")
    for name, count in Counter(names).items():
        if len(name) > _LONGEST_NAME or (count > 1 and things == "variables"):
            raise InputError(f"the name {short(name.decode())} is too long for SCIP, or occurs twice; change it")
    return names
