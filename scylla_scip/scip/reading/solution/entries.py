"""What a solution file holds, whichever solver wrote it."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.source import Source, short
from scylla_scip.scip.reading.text import plain_characters
from scylla_scip.scip.reading.values import finite_number

NO_SOLUTION = "the file says that there is no solution; give one that holds values"
CUT_OFF = "the file ends too soon, so it may be cut off; write or copy it again"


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
    """The lines that hold text, stripped. Each loop over them goes on where the last one stopped."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._rest = enumerate(source.lines)
        self._place = 0

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> str:
        for place, line in self._rest:
            if text := line.strip():
                self._place = place
                return text
        raise StopIteration

    def take(self) -> str:
        if (line := next(self, None)) is None:
            raise InputError(CUT_OFF)
        return line

    @contextlib.contextmanager
    def located(self) -> Iterator[None]:
        """Adds the present line to a fault."""
        try:
            yield
        except InputError as error:
            raise self._source.fault(self._place, str(error)) from None
