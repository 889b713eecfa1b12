"""The contract between a technique and the scheduler.

A technique is a function that takes a `Context` and returns a generator, which runs for as long as it has work to do.
It yields:

- An `int`: the work of the slice just done, at most about `SLICE_WORK`. Another technique may run next, and the whole
  search may pause here for any length of time.
- The marks of `attempt`, between which no other technique runs. Use the shared diver only there.
- `Forgone`: work that it chose not to do. The scheduler charges it as if it had been done, so that a technique which
  gives up quickly is not called more often for that.
- `Expected`: the work of a long step that comes next. The scheduler resumes the technique once its share covers that.
- `LongStep`: within an attempt, the work of a next slice that cannot be divided. Other workers need not wait for it.

It hands points to `context.incumbents` or `context.finisher`, and may read and write `context.hints`. It draws random
numbers from `context.tools.generator` alone and never reads a clock, so that a seed repeats its run.

In the comments on a technique's constants, a *pass* is the work of one pass over the problem, and *all work* is what
this worker has done so far.
"""

from collections.abc import Generator
from enum import Enum, auto
from typing import NamedTuple, TypeVar

_Result = TypeVar("_Result")


class Mark(Enum):
    BEGIN = auto()
    END = auto()  # Without a BEGIN, it counts an attempt during which other techniques were free to run.


class Forgone(NamedTuple):
    work: int


class Expected(NamedTuple):
    work: int


class LongStep(NamedTuple):
    work: int


Steps = Generator[int | Mark | Forgone | Expected | LongStep, None, _Result]


def attempt(job: Steps[_Result]) -> Steps[_Result]:
    """One try at a better point. Attempts do not nest, and repeated failures lower the technique's share."""
    yield Mark.BEGIN
    result = yield from job
    yield Mark.END
    return result
