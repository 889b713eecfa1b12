"""Lets the search of a structure give its work back where that structure explains too little of the problem."""

import math

_NEAR = 0.05  # A run is poor if the search's best point is then further than this from the incumbent.
_POOR_FACTOR, _MOST_POOR_RUNS = 3, 7  # Each poor run counts so many times as much as the last, for so many runs.


class Standing:
    """The scheduler lowers a share only after many attempts, which would take too long with long runs."""

    def __init__(self) -> None:
        self._reached = math.inf
        self._poor_runs = 0

    def note(self, objective: float) -> None:
        """Take in the objective of a feasible point that came from the search."""
        self._reached = min(self._reached, objective)

    def end_run(self, to_beat: float) -> int:
        """Return the multiple of the run's work that the search should forgo."""
        is_near = self._reached - to_beat <= _NEAR * abs(to_beat) and self._reached < math.inf
        self._poor_runs = 0 if is_near else min(self._poor_runs + 1, _MOST_POOR_RUNS)
        return _POOR_FACTOR**self._poor_runs - 1
