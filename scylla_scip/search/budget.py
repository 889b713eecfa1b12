"""Whether a call is worth making, and how much work it may do."""

from scylla_scip.search.call import Call, Stage


class Budget:
    """The accounts of one solve. They outlive the searches, which end when the host's problem changes."""

    def __init__(self) -> None:
        self.work = 0

    def wants(self, call: Call) -> bool:
        """Asked before the problem is extracted, so it is cheap."""
        return call.stage is not Stage.PRESOLVE
