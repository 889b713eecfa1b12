"""What `find` and `solve` print for people: lines for new best solutions, and a summary."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TextIO

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from scylla_scip.client.result import RunResult
from scylla_scip.core.errors import printable
from scylla_scip.core.options import NO_LIMIT
from scylla_scip.core.statistics import Solution, Statistics
from scylla_scip.search.proof import relative_gap

_ENDINGS = {
    "optimal": "proved optimal",
    "infeasible": "the model is infeasible",
    "unbounded": "the model is unbounded",
    "inforunbd": "the model is infeasible or unbounded",
    "timelimit": "time limit reached",
    "gaplimit": "gap reached",
    "primallimit": "target reached",
    "stalllimit": "the search has stalled",
    "userinterrupt": "interrupted",
    "inaccurate": "SCIP's optimal solution violates the original model, and was set aside",
    "finished": "Scylla finished",
}
_MOST_LISTED = 20
_WIDE = 100  # A terminal with fewer columns has no room for the hint about Ctrl-C.


class Display:
    """Prints plain lines. On a terminal it also keeps a status line current."""

    def __init__(self, stream: TextIO) -> None:
        self._console = Console(file=stream, highlight=False, markup=False, emoji=False, soft_wrap=True)
        self.bound: Callable[[], float | None] = lambda: None  # The thread that draws the status line calls this too.
        self._best: Solution | None = None
        self._shown: Solution | None = None

    def line(self, text: str, style: str = "") -> None:
        self._console.print(printable(text), style=style)

    def solution(self, solution: Solution) -> None:
        """A search can find hundreds in a second, so a line is printed only after a tenth more time has passed."""
        self._best = solution
        self._figures = self._bound_and_gap()  # The line may be printed later, and must show these figures.
        if self._shown is None:
            self.line(f"{'time':>9}  {'objective':>18}  {'bound':>14}  {'gap':>8}  found by", "bold")
        if self._shown is None or solution.time > 1.1 * self._shown.time + 0.02:
            self._show_best()

    @contextlib.contextmanager
    def activity(self, name: str, time_limit: float = NO_LIMIT, live: bool = True) -> Iterator[None]:
        if not (live and self._console.is_interactive):
            yield
            return
        start = time.monotonic()
        with Live(
            console=self._console,
            get_renderable=lambda: self._status_line(name, time.monotonic() - start, time_limit),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ):
            yield

    def summary(self, result: RunResult, statistics: Statistics) -> None:
        self._show_best()
        if statistics.start is not None:
            self.line(f"Start {statistics.start}.")
        ending = _ENDINGS.get(result.status, f"SCIP stopped with status {result.status}")
        if result.objective is None:
            cure = "; try a longer --time-limit" if result.status == "timelimit" else ""
            self.line(f"No solution after {result.time:.2f} s: {ending}{cure}.", "bold red")
            if statistics.diagnosis and result.status != "userinterrupt":
                self.line(statistics.diagnosis)
        else:
            self.line(f"Objective {result.objective:.10g} after {result.time:.2f} s: {ending}.", "bold green")
        if result.bound is not None and result.status != "optimal":
            gap = "" if result.gap is None else f": the gap is {_percent(result.gap)}"
            self.line(f"No solution can be better than {result.bound:.10g}{gap}.")
        if statistics.calls:
            self.line(
                f"Scylla: solutions {len(statistics.solutions):,}, rounds {statistics.rounds:,}, "
                f"LP iterations {result.lp_iterations:,}."
            )

    def listing(self, title: str, items: list[str]) -> None:
        if title and items:
            self.line(title)
        for item in items[:_MOST_LISTED]:
            self.line(f"  {item}")
        if len(items) > _MOST_LISTED:
            self.line(f"  and {len(items) - _MOST_LISTED:,} more; --json lists them all")

    def alternatives(self, plans: list[tuple[float, str | None]], wanted: int) -> None:
        for rank, (objective, path) in enumerate(plans, 2):
            self.line(f"Plan {rank}: objective {objective:.10g}{f', written to {path}' if path else ''}.")
        if len(plans) < wanted:
            self.line(f"Alternatives found: {len(plans)} of {wanted}.")

    def _show_best(self) -> None:
        if (best := self._best) is not None and best is not self._shown:
            self._shown = best
            bound, gap = self._figures
            self.line(f"{best.time:7.2f} s  {best.objective:18.10g}  {bound:>14}  {gap:>8}  {best.finder}")

    def _bound_and_gap(self) -> tuple[str, str]:
        bound = self.bound()
        gap = relative_gap(None if self._best is None else self._best.objective, bound)
        return "-" if bound is None else f"{bound:.8g}", "-" if gap is None else _percent(gap)

    def _status_line(self, name: str, seconds: float, time_limit: float) -> RenderableType:
        limited = time_limit < NO_LIMIT
        clock = f"{seconds:.1f} s" + (f" of {time_limit:g}" if limited else "")
        best = "-" if self._best is None else f"{self._best.objective:.10g}"
        figures = zip(("best", "bound", "gap"), (best, *self._bound_and_gap()), strict=True)
        state = Text("  ".join(f"{label} {text}" for label, text in figures if text != "-"), "bold", no_wrap=True)
        bar = ProgressBar(total=time_limit if limited else None, completed=seconds, width=10)
        line = Table.grid(padding=(0, 2))
        line.add_row(Text(name), bar, Text(clock), state, Text("Ctrl-C stops" * (self._console.width >= _WIDE), "dim"))
        return line


def _percent(gap: float) -> str:
    return f"{gap:.2%}" if gap < 10 else ">1000%"
