"""The progress of `compare`, on standard error: a bar on a terminal, and otherwise a line for each run."""

import time
from collections.abc import Generator, Iterable
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from scylla_scip.compare.records import Record
from scylla_scip.core.text import printable


def say(message: str) -> None:
    Console(stderr=True).print(Text(printable(message)), soft_wrap=True)


def with_progress(
    records: Iterable[Record], total: int, title: str, longest_seconds: float
) -> Generator[Record, None, None]:
    """`longest_seconds` is the estimate until the first run has ended."""
    console, started = Console(stderr=True), time.monotonic()
    columns = (
        TextColumn(title),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}"),
    )
    with Progress(*columns, console=console, refresh_per_second=2, disable=not console.is_terminal) as progress:
        bar = progress.add_task(_left(longest_seconds), total=total)
        for done, record in enumerate(records, start=1):
            yield record
            left = _left((time.monotonic() - started) * (total - done) / done)
            progress.update(bar, completed=done, description=left)
            if not console.is_terminal:
                say(f"{done}/{total} {_outcome(record)}; {left}")


def _left(seconds: float) -> str:
    return f"about {timedelta(seconds=round(seconds))} left"


def _outcome(record: Record) -> str:
    setup = record.setup
    value = "" if record.objective is None else f", objective {record.objective:.9g}"
    return f"{setup.model}, {setup.contender}, seed {setup.seed}: {record.status}{value}"
