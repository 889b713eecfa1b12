"""Compiled loops over SCIP's C functions, so that no Python runs for each variable, row or nonzero.

The kernels take functions and objects as plain addresses, which lets a few of them serve every getter and keeps them
cacheable. They may pass a function more arguments than it takes: in C's calling conventions those are ignored.
"""

import contextlib
import ctypes
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from scylla_scip.core.c_calls import call_address, call_int, call_real
from scylla_scip.core.kernel import kernel
from scylla_scip.core.problem import Floats, Integers
from scylla_scip.scip.capi.library import OKAY, Library, check

Addresses = Integers
Counts = NDArray[np.int32]

# How a getter hands over its result.
_INT, _ADDRESS, _REAL, _OUT_INT = range(4)
_BATCH = 500_000  # Calls of a getter, or entries, between two looks at the limits: some 30 ms.
_MEMMOVE = ctypes.cast(ctypes.memmove, ctypes.c_void_p).value or 0


def starts(counts: NDArray[Any]) -> Integers:
    """Where each list begins when lists of these lengths are joined, and where the last ends."""
    start = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=start[1:])
    return start


def owners(start: NDArray[Any]) -> Integers:
    """For each item of joined lists, the list that it is in."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def read_array(address: int | None, length: int, dtype: DTypeLike = np.int64) -> NDArray[Any]:
    """A copy of a C array."""
    result = np.empty(length, dtype)
    if address:
        ctypes.memmove(result.ctypes.data, address, result.nbytes)
    return result


def join_arrays(addresses: Addresses, start: Integers, dtype: DTypeLike = np.int64) -> NDArray[Any]:
    """Copies of several C arrays, end to end."""
    result = np.empty(start[-1], dtype)
    _copy_each(_MEMMOVE, addresses, start * result.itemsize, result.ctypes.data)
    return result


class Stopped(Exception):
    """A limit or Ctrl-C came in the middle of a loop."""


class Getters:
    """Applies a C getter to many objects of one SCIP. `with_scip` is for those that take SCIP as first argument."""

    def __init__(self, library: Library, scip: int) -> None:
        self.library = library
        self.scip = scip
        self._should_stop: Callable[[], bool] = bool

    @contextlib.contextmanager
    def watching(self, should_stop: Callable[[], bool]) -> Iterator[None]:
        """Within the block, a loop asks before each batch, and raises `Stopped` at a yes."""
        self._should_stop = should_stop
        try:
            yield
        finally:
            self._should_stop = bool

    def ints(self, name: str, objects: Addresses, with_scip: bool = False) -> Integers:
        return self._apply(name, objects, with_scip, _INT)

    def addresses(self, name: str, objects: Addresses, with_scip: bool = False) -> Addresses:
        return self._apply(name, objects, with_scip, _ADDRESS)

    def reals(self, name: str, objects: Addresses, with_scip: bool = False) -> Floats:
        return self._apply(name, objects, with_scip, _REAL).view(np.float64)

    def of_scip(self, name: str, restype: Any = ctypes.c_int) -> Any:
        return self.library.function(name, restype, ctypes.c_void_p)(self.scip)

    def every(self, things: str) -> Addresses:
        """What SCIPget<things> lists, such as "Vars" or "Conss"."""
        return read_array(self.of_scip(f"SCIPget{things}", ctypes.c_void_p), self.of_scip(f"SCIPgetN{things}"))

    def names(self, name: str, objects: Addresses) -> list[str]:
        return [ctypes.string_at(text).decode(errors="replace") for text in self.addresses(name, objects).tolist()]

    def variable_counts(self, constraints: Addresses) -> Integers:
        return self._apply("SCIPgetConsNVars", constraints, True, _OUT_INT)

    def entries(self, name: str, constraints: Addresses, start: Integers) -> Addresses:
        """The eight-byte items that SCIPgetConsVars or SCIPgetConsVals gives for each constraint, end to end."""
        result = np.empty(start[-1], np.int64)
        function, success = self.library.address(name), np.zeros(1, np.int32)
        for first, end in self._batches_of_lists(start):
            check(_fill_each(function, self.scip, constraints[first:end], start[first : end + 1], result, success))
        return result

    def active_terms(
        self, start: Integers, variables: Addresses, scalars: Floats, room: int
    ) -> tuple[Integers, Counts, Floats, Floats]:
        """Sums of any variables as sums of active ones: starts, columns, coefficients and constants.

        If the last start exceeds `room`, the entries were only counted, and a second call must make room for them.
        """
        functions = (self.library.address("SCIPvarGetProbindex"), self.library.address("SCIPgetProbvarLinearSum"))
        result = (np.zeros(len(start), np.int64), np.empty(room, np.int32), np.empty(room), np.zeros(len(start) - 1))
        width = 2 * self.of_scip("SCIPgetNTotalVars") + 1
        workspace = (np.empty(width, np.int64), np.empty(width), np.zeros(2, np.int32))
        for first, end in self._batches_of_lists(start):
            check(_resolve(functions, self.scip, first, end, (start, variables, scalars), result, workspace))
        return result

    def _apply(self, name: str, objects: Addresses, with_scip: bool, kind: int) -> Integers:
        result = np.empty(len(objects), np.int64)
        scip = self.scip if with_scip else 0
        objects = np.ascontiguousarray(objects)
        function, outputs = self.library.address(name), np.zeros(2, np.int32)
        for first, end in self._batches([*range(0, len(objects), _BATCH), len(objects)]):
            words = result[first:end]
            _get_each(function, scip, objects[first:end], kind, words, words.view(float), outputs)
        return result

    def _batches_of_lists(self, start: Integers) -> Iterator[tuple[int, int]]:
        """Ranges of whole lists, with about a batch of entries in each."""
        cuts = np.searchsorted(start, range(_BATCH, start[-1], _BATCH)).tolist()
        return self._batches([0, *cuts, len(start) - 1])

    def _batches(self, cuts: list[int]) -> Iterator[tuple[int, int]]:
        for batch in itertools.pairwise(cuts):
            if self._should_stop():
                raise Stopped
            yield batch


def warm_up() -> None:
    """Load or compile the kernels, by running each over nothing."""
    words, reals, counts, start = np.zeros(0, np.int64), np.zeros(0), np.zeros(2, np.int32), np.zeros(1, np.int64)
    _get_each(0, 0, words, _INT, words, reals, counts)
    _copy_each(0, words, start, 0)
    _fill_each(0, 0, words, start, words, counts)
    _resolve((0, 0), 0, 0, 0, (start, words, reals), (start, counts, reals, reals), (words, reals, counts))


@kernel
def _get_each(
    function: int, scip: int, objects: Addresses, kind: int, words: Integers, reals: Floats, outputs: Counts
) -> None:
    output = outputs.ctypes.data
    for position in range(len(objects)):
        item = objects[position]
        arguments = (scip if scip else item, item, output, np.int64(output) + 4)
        if kind == _REAL:
            reals[position] = call_real(function, arguments)
        elif kind == _ADDRESS:
            words[position] = call_address(function, arguments)
        else:
            returned = call_int(function, arguments)
            words[position] = returned if kind == _INT else outputs[0]


@kernel
def _copy_each(memmove: int, sources: Addresses, offset: Integers, target: int) -> None:
    for position in range(len(sources)):
        call_address(memmove, (target + offset[position], sources[position], offset[position + 1] - offset[position]))


@kernel
def _fill_each(
    function: int, scip: int, constraints: Addresses, start: Integers, result: Addresses, success: Counts
) -> int:
    for line in range(len(constraints)):
        target, length = np.int64(result.ctypes.data) + 8 * start[line], start[line + 1] - start[line]
        if length:
            code = call_int(function, (scip, constraints[line], target, length, success.ctypes.data))
            if code != OKAY or not success[0]:
                return min(code, 0)
    return OKAY


@kernel
def _resolve(
    functions: tuple[int, int],
    scip: int,
    first: int,
    end: int,
    sums: tuple[Integers, Addresses, Floats],
    result: tuple[Integers, Counts, Floats, Floats],
    workspace: tuple[Addresses, Floats, Counts],
) -> int:
    column_of, linear_sum = functions
    start, variables, scalars = sums
    new_start, columns, values, constants = result
    terms, factors, sizes = workspace
    length, needed = sizes.ctypes.data, np.int64(sizes.ctypes.data) + 4
    count = new_start[first]
    for line in range(first, end):
        constant = np.int64(constants.ctypes.data) + 8 * line
        for entry in range(start[line], start[line + 1]):
            terms[0], factors[0], sizes[0] = variables[entry], scalars[entry], 1
            column = call_int(column_of, (terms[0],))
            is_active = column >= 0
            if not is_active:
                arguments = (scip, terms.ctypes.data, factors.ctypes.data, length, len(terms), constant, needed)
                code = call_int(linear_sum, arguments)
                if code != OKAY or sizes[1] > len(terms):
                    return min(code, 0)
            for term in range(sizes[0]):
                if count < len(columns):
                    columns[count] = column if is_active else call_int(column_of, (terms[term],))
                    values[count] = factors[term]
                count += 1
        new_start[line + 1] = count
    return OKAY
