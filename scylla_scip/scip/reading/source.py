"""A model's plain text, mapped into memory for the checks."""

import mmap
import re

import numpy as np

from scylla_scip.core.errors import InputError

_LONGEST_QUOTE = 60


class Source:
    """The text ends in a line feed, or in the line ENDATA with none."""

    def __init__(self, text: mmap.mmap) -> None:
        self.text = text

    def whole_lines(self) -> np.ndarray:
        return np.frombuffer(self.text, np.uint8, self.text.rfind(b"\n") + 1)

    def line_at(self, position: int) -> bytes:
        end = self.text.find(b"\n", position)
        return self.text[self.text.rfind(b"\n", 0, position) + 1 : end if end >= 0 else None]

    def fault(self, position: int, cause: str) -> InputError:
        """An error that names and quotes the line at `position`."""
        number = 1 + sum(
            self.text[start : min(start + 2**20, position)].count(b"\n") for start in range(0, position, 2**20)
        )
        return InputError(f"line {number}: {cause}: {quote(self.line_at(position))}")

    def position_of_line(self, number: int) -> int:
        position = 0
        for _ in range(number - 1):
            following = self.text.find(b"\n", position) + 1
            if following in (0, len(self.text)):
                break
            position = following
        return position


def quote(text: bytes) -> str:
    words = re.sub(r"\s+", " ", text[: 10 * _LONGEST_QUOTE].decode(errors="replace")).strip()
    return f'"{words}"' if len(words) <= _LONGEST_QUOTE else f'"{words[:_LONGEST_QUOTE]}..."'
