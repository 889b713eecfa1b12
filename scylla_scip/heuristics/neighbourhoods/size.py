"""The one rule for the size of a neighbourhood, as in CP-SAT: aim at sub-MIPs of which half are solved to the end."""

from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.sub_mip import SubMipStatus

_FIRST_SHARE = 0.25  # The first neighbourhood frees at most this share of the variables.
_FEWEST_FREE = 10  # It frees so many more, and no later one frees fewer than half as many.
_FIRST_STEP = 2.0  # The size grows or shrinks by this factor at first.
_STEP_DECAY = 0.7  # The factor is raised to this power whenever the size changes direction.
LEAST_STEP = 1.15  # The factor never falls below this.


class Size:
    """A neighbourhood leaves `free` of the `count` variables free."""

    def __init__(self, count: int, first_free: int, step: float = _FIRST_STEP) -> None:
        self._count, self._step = count, step
        self._free = min(_FIRST_SHARE * count, first_free) + _FEWEST_FREE
        self._last_grew = True

    @property
    def free(self) -> int:
        return int(self._free)

    @property
    def is_whole(self) -> bool:
        return self._free >= self._count

    def adapt(self, status: SubMipStatus, has_gained: bool = False) -> None:
        """Grow after a neighbourhood that was solved. Shrink after any other, unless it improved the incumbent."""
        grows = status is SubMipStatus.SOLVED
        if has_gained and not grows:
            return
        if grows != self._last_grew:
            self._step = max(self._step**_STEP_DECAY, LEAST_STEP)
        self._last_grew = grows
        free = self._free * self._step if grows else self._free / self._step
        self._free = max(min(free, self._count + 1), _FEWEST_FREE / 2)


def sized_attempt(context: Context, job: Steps[SubMipStatus], size: Size) -> Steps[None]:
    """Search one neighbourhood as an attempt, and adapt the size to its result."""
    to_beat = context.incumbents.to_beat
    status = yield from attempt(job)
    size.adapt(status, has_gained=context.incumbents.to_beat != to_beat)
