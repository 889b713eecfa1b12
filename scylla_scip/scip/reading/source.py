"""A file's lines, and the messages that point at them."""

import re

from scylla_scip.core.errors import InputError

_LONGEST_QUOTE = 60


class ReadingWarning(UserWarning):
    """A file was read, but other tools might read it otherwise, or a part of it was left out."""


class Source:
    """Lines are counted from 0 here, and from 1 in messages."""

    def __init__(self, text: bytes) -> None:
        self.lines = text.decode(errors="replace").split("\n")
        self._doubts: dict[str, tuple[str, int]] = {}

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(self._message(line, cause))

    def doubt(self, line: int, cause: str, name: str = "") -> None:
        """`name` fills the braces in `cause`. Each cause is told once, however often it is met."""
        message, count = self._doubts.get(cause) or (self._message(line, cause.format(short(name))), 0)
        self._doubts[cause] = message, count + 1

    def doubts(self) -> list[str]:
        return [text + (f" (and {count - 1:,} more like it)" * (count > 1)) for text, count in self._doubts.values()]

    def _message(self, line: int, cause: str) -> str:
        return f"line {line + 1}: {cause}: {quote(self.lines[min(line, len(self.lines) - 1)])}"


def quote(text: str) -> str:
    words = re.sub(r"\s+", " ", text[: 10 * _LONGEST_QUOTE]).strip()
    return f'"{words}"' if len(words) <= _LONGEST_QUOTE else f'"{words[:_LONGEST_QUOTE]}..."'


def short(name: str) -> str:
    return repr(name if len(name) <= _LONGEST_QUOTE else name[:_LONGEST_QUOTE] + "...")
