"""The contract between a technique and the scheduler.

A technique is a function that takes a `Context` and returns a generator that never ends. What it yields:

- An `int`: the work of the slice just done, at most about `SLICE_WORK`. Another technique may run next, and the whole
  search may rest here for as long as its host likes.
- The marks of `attempt`, between which no other technique runs. Use the shared diver only there.
- `Forgone`: work that it chose not to do. That counts against its share, so that giving up quickly earns no more turns.
- `Expected`: the work of a long step or attempt to come. It is resumed once its share has earned that much.

It hands points to `context.incumbents` or `context.finisher`, and may read and write `context.hints`. It draws random
numbers from `context.tools.generator` alone and never reads a clock, so that a seed repeats its run.
"""

from collections.abc import Generator
from enum import Enum, auto
from typing import NamedTuple, TypeVar

_Result = TypeVar("_Result")


class Mark(Enum):
    BEGIN = auto()
    END = auto()  # By itself, it ends an attempt that others were free to interrupt.


class Forgone(NamedTuple):
    work: int


class Expected(NamedTuple):
    work: int


Steps = Generator[int | Mark | Forgone | Expected, None, _Result]


def attempt(job: Steps[_Result]) -> Steps[_Result]:
    """One try at a better point. Attempts do not nest, and a run of vain ones lowers the technique's share."""
    yield Mark.BEGIN
    result = yield from job
    yield Mark.END
    return result
