"""Finds the variables or constraints that a user has named."""

import bisect
import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

_MOST_COMPARED = 10_000  # The search for a similar name is slow.


class NameIndex:
    """A name that ends in `*` stands for all that begin so, unless something has that very name."""

    def __init__(self, names: list[str], places: Iterable[int] | None = None) -> None:
        pairs = sorted(zip(names, range(len(names)) if places is None else places, strict=True))
        self._names, self._places = [name for name, _ in pairs], [place for _, place in pairs]

    def places(self, name: str) -> list[int]:
        first, end = bisect.bisect_left(self._names, name), bisect.bisect_right(self._names, name)
        if first == end and name.endswith("*"):
            prefix = name[:-1]
            first = bisect.bisect_left(self._names, prefix)
            end = bisect.bisect_right(self._names, prefix, first, key=lambda each: each[: len(prefix)])
        return self._places[first:end]

    def suggestion(self, name: str) -> str:
        """The end of a message about a name that has no place."""
        middle = bisect.bisect_left(self._names, name)
        near = self._names[max(0, middle - _MOST_COMPARED // 2) : middle + _MOST_COMPARED // 2]
        close = difflib.get_close_matches(name, near, n=1)
        return f"; did you mean {close[0]!r}?" if close else ""


def most_specific_last(weights: Iterable[tuple[Any, float]]) -> list[tuple[Any, float]]:
    """Patterns and then names, each by rising length, and then objects. In this order, the most specific counts."""

    def rank(pair: tuple[Any, float]) -> tuple[int, int]:
        return (not pair[0].endswith("*"), len(pair[0])) if isinstance(pair[0], str) else (2, 0)

    return sorted(weights, key=rank)


def flattened(given: Any, leaves: Any) -> Iterator[Any]:
    """The items of nested lists, matrices and the values of dicts. `leaves` are the types that hold no items."""
    if isinstance(given, leaves) or not isinstance(given, Iterable):
        yield given
    else:
        for each in given.values() if isinstance(given, Mapping) else given:
            yield from flattened(each, leaves)
