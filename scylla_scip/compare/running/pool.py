"""Runs on this machine."""

import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed

from scylla_scip.compare.records import Record
from scylla_scip.compare.running.supervisor import execute
from scylla_scip.compare.running.task import Task


def run_locally(tasks: list[Task], jobs: int) -> Generator[Record, None, None]:
    """The records as the runs end. Closing the generator kills the runs under way."""
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(jobs)  # Each thread only waits for a child process.
    try:
        for future in as_completed([pool.submit(execute, task, cancelled) for task in tasks]):
            yield future.result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
