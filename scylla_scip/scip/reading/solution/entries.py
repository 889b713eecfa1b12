"""What a solution file holds, whichever solver wrote it."""

import math
import re
from dataclasses import dataclass, field

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.source import located, short
from scylla_scip.scip.reading.text import plain_characters
from scylla_scip.scip.reading.unpack import CUT_OFF
from scylla_scip.scip.reading.values import finite_number

NO_SOLUTION = "the file says that there is no solution; give one that holds values"
_LINE = re.compile(rb"\n[^\S\n]*+(\S.*)")


@dataclass
class Entries:
    """NaN stands for an unknown value. Some writers leave out zeros, and others what they do not know."""

    values: dict[str, float] = field(default_factory=dict)
    missing_integer: float = math.nan  # The value of an integer variable that the file leaves out.
    missing_continuous: float = math.nan
    has_names: bool = True  # If not, `values` has one for each column, in the model's order.

    @classmethod
    def without_zeros(cls) -> "Entries":
        return cls(missing_integer=0.0, missing_continuous=0.0)

    def add(self, name: str, text: str) -> None:
        value = math.nan if text.lower() == "unknown" else finite_number(text)
        former = self.values.get(name, math.nan)
        if math.isnan(former):
            self.values[name] = value
        elif value != former and not math.isnan(value):
            raise InputError(f"{short(name)} has another value above; keep one of them")

    def add_unnamed(self, text: str) -> None:
        self.has_names = False
        self.add(str(len(self.values)), text)

    def for_names(self, names: list[str]) -> dict[str, float]:
        """`values`, with the model's spelling of each name that writing or reading a file has changed."""
        strangers = self.values.keys() - set(names)
        if not strangers:
            return self.values
        spellings = {_as_in_files(name): name for name in names if name not in self.values}
        renamed = {name: spellings.pop(_as_in_files(name), name) for name in sorted(strangers)}
        return {renamed.get(name, name): value for name, value in self.values.items()}


def _as_in_files(name: str) -> str:
    """HiGHS and our MPS reader put `_` for a blank, and our reading makes typographic characters plain."""
    return (name if name.isascii() else plain_characters(name)).strip().replace(" ", "_")


class Lines:
    """An iterator over the stripped lines that match `pattern`. In a `with`, it adds its line to an InputError."""

    def __init__(self, text: bytes, pattern: re.Pattern[bytes] = _LINE) -> None:
        self._text = b"\n" + text  # A pattern that begins with a line feed is found fastest.
        self._matches = pattern.finditer(self._text)
        self._start, self._line = 0, ""

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> str:
        while True:
            match = next(self._matches)
            if line := match[1].decode().strip():
                self._start, self._line = match.start(), line
                return line

    def take(self) -> str:
        if (line := next(self, None)) is None:
            raise InputError(CUT_OFF)
        return line

    def __enter__(self) -> "Lines":
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(located(self._text.count(b"\n", 0, self._start), str(error), self._line)) from None
