"""Converts a file's bytes to what SCIP's readers expect: UTF-8, ordinary blanks and line feeds."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

import charset_normalizer

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.unpack import read_blocks

_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
# Read as Windows-1252, these bytes would change a model: a name in UTF-8 would become a second variable, and half of
# an East Asian character a comment's backslash, a minus or a quotation mark.
_GARBLED = re.compile(
    rb"[\x81-\x9f\xa1-\xff](?:\\|(?<=[\xc2\xc3])[\x80-\xbf]|(?<=\xe2)[\x80\x88\x89]|(?<=\xef)\xbb\xbf"
    rb"|(?<![A-Za-z].)(?<=[\x84\x91-\x94\x96\x97])[\x80-\x9f\xa1-\xff])"
)
_TEXT = re.compile(r"(?s)\Z|.*?[\t-~]{2}")  # Each of our formats has two ASCII characters in a row.
_DOS_END = b"\x1a"

# Word processors and web pages put these characters in the place of plain ones.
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
_DASHES = "\u2010\u2011\u2012\u2013\u2014"
# A dash that begins a word or an exponent is a minus. Inside a word it belongs to a name.
_DASH_AS_MINUS = re.compile(rf"[{_DASHES}](?:(?<![^\s:=<>\[].)|(?<=[\d.][eE].))")


def read_text(path: Path, most_bytes: int) -> bytes:
    """The file's text, unpacked and made plain."""
    return b"".join(plain_text(read_blocks(path, most_bytes)))


def is_plain(data: bytes) -> bool:
    """Whether `plain_text` would leave these bytes alone."""
    return data.isascii() and b"\r" not in data and b"\0" not in data and _DOS_END not in data


def plain_text(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The same text in UTF-8, with plain characters and line feeds. Text beyond ASCII is decoded in one piece."""
    blocks, last_byte = iter(blocks), b""
    for block in blocks:
        data = last_byte + block  # The block may begin with a line feed or an accent that belongs to this byte.
        if b"\0" in data or not data.isascii():
            yield _with_line_feeds(plain_characters(_decode(b"".join((data, *blocks)))).encode())
            return
        data, last_byte = (data, b"") if data.endswith(b"\n") else (data[:-1], data[-1:])
        yield _with_line_feeds(data)
    yield _with_line_feeds(last_byte)


def _with_line_feeds(data: bytes) -> bytes:
    return (data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data).replace(_DOS_END, b"")


def plain_characters(text: str) -> str:
    """Replace a word processor's spaces, quotes and dashes."""
    text = unicodedata.normalize("NFC", text)
    for typographic, plain in _PLAIN.items():
        text = text.replace(typographic, plain)
    return _DASH_AS_MINUS.sub("-", text) if any(dash in text for dash in _DASHES) else text


def _decode(data: bytes) -> str:
    """The library scores text as prose, and a model is none. So its score rules nothing out, and only breaks ties."""
    matches = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=100, preemptive_behaviour=False)
    texts = (match for match in matches if _TEXT.match(str(match)) and "\0" not in str(match))
    match = min(texts, key=lambda each: (each.encoding != "utf_8", each.encoding != "cp1252"), default=None)
    if match is None or (match.encoding == "cp1252" and _GARBLED.search(data)):
        raise InputError("is not a text file, is cut off, or has an unknown or mixed encoding; save it as UTF-8")
    return str(match)
