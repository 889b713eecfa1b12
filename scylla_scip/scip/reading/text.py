"""Turns text in any usual encoding into what SCIP's readers expect: UTF-8, plain blanks and line feeds."""

import codecs
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator

from scylla_scip.core.errors import InputError

MOST_LINE_BYTES = 2**30

_WINDOWS_FALLBACK = "scylla_scip.windows"
_WIDE_MARKS = {  # UTF-32 comes first, because one of its marks begins like UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}

# What word processors and web pages put in the place of plain characters.
_PLAIN = {
    **dict.fromkeys("\xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))), " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\xad", ""),
    **dict.fromkeys("\x85\u2028\u2029", "\n"),
    **dict.fromkeys("\u2018\u2019", "'"),
    **dict.fromkeys("\u201c\u201d\u201e", '"'),
    "\u2212": "-",
    "\u2264": "<=",
    "\u2265": ">=",
}
_TYPOGRAPHIC = re.compile(f"[{''.join(_PLAIN)}]")
# A dash that begins a word or an exponent is a minus. Inside a word it belongs to a name.
_DASH_AS_MINUS = re.compile(r"[\u2010-\u2014](?:(?<![^\s:=<>\[].)|(?<=[\d.][eE].))")
# Halves of a two-byte character that Windows-1252 would turn into a comment's backslash, a minus or a quotation mark.
_DOUBLE_BYTE_HAZARD = re.compile(rb"[\x81-\x9f\xa1-\xff]\\|(?<![A-Za-z])[\x84\x91-\x94\x96\x97][\x80-\x9f\xa1-\xff]")
_DOS_END_OF_FILE = b"\x1a"
_ASCII = bytes(range(128))


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8 are read as Windows-1252. In another code page that changes only how names look."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_WINDOWS_FALLBACK, _decode_as_windows)


def is_plain(block: bytes) -> bool:
    """Whether `plain_text` would leave these bytes alone. Each test runs at the speed of memory."""
    return block.isascii() and b"\r" not in block and b"\0" not in block and _DOS_END_OF_FILE not in block


def plain_text(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The same text in blocks of whole lines."""
    for block in _whole_lines(_narrow(iter(blocks))):
        yield block if is_plain(block) else _make_plain(block)


def _narrow(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """UTF-16 and UTF-32 become UTF-8."""
    first = next(blocks, b"")
    blocks = itertools.chain([first], blocks)
    encoding = _wide_encoding(first)
    if encoding is None:
        yield from blocks
        return
    try:
        yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
    except UnicodeDecodeError:
        raise InputError(f"begins as {encoding[:6].upper()} text but is damaged or cut off") from None


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if start.startswith(mark):
            return encoding
    # With no mark, the zero bytes of the first two characters tell.
    zeros = "".join("x" if byte else "0" for byte in start[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(zeros)


def _whole_lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    pending = bytearray()
    for block in blocks:
        if b"\0" in block:
            raise InputError("is not a text file (it holds zero bytes)")
        # A carriage return at the very end may be the first half of a pair.
        end = (block.rfind(b"\n") + 1) or (block.rfind(b"\r", 0, -1) + 1)
        if end:
            yield b"".join((pending, memoryview(block)[:end]))
            pending.clear()
        pending += block[end:]
        if len(pending) > MOST_LINE_BYTES:
            raise InputError(f"has a line longer than the limit of {MOST_LINE_BYTES // 2**20:,} MiB")
    if pending:
        yield bytes(pending) + b"\n"


def _make_plain(block: bytes) -> bytes:
    block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(_DOS_END_OF_FILE, b"")
    if block.isascii():
        return block
    try:
        text = block.decode()
        if _has_only_accents(block):
            return block
    except UnicodeDecodeError:
        if _DOUBLE_BYTE_HAZARD.search(block):
            raise InputError("seems to be in an East Asian code page, which is ambiguous; save it as UTF-8") from None
        text = block.decode("utf-8", _WINDOWS_FALLBACK)
    return plain_characters(text).encode()


def plain_characters(text: str) -> str:
    """Without a word processor's spaces, quotes and dashes."""
    text = unicodedata.normalize("NFC", text)
    text = _TYPOGRAPHIC.sub(lambda match: _PLAIN[match[0]], text)
    return _DASH_AS_MINUS.sub("-", text)


def _has_only_accents(block: bytes) -> bool:
    """Whether this UTF-8 has nothing but ordinary letters beyond ASCII: several times quicker than replacing."""
    letters = block.translate(None, _ASCII).decode()
    return letters.isalpha() and unicodedata.is_normalized("NFC", letters)
