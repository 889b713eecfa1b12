"""Makes the runs on a Dask cluster. The model travels with each task, because the workers may not share our disk."""

import itertools
from collections.abc import Generator
from concurrent.futures import CancelledError
from typing import Any

from scylla_scip.compare.contenders import versions
from scylla_scip.compare.records import Record
from scylla_scip.compare.running.dispatch import execute
from scylla_scip.compare.study import Task
from scylla_scip.core.errors import InputError
from scylla_scip.parallel.cluster.connection import connected, submit_with_data

_POLL_SECONDS = 5  # The workers are counted this often.


def run_on_cluster(tasks: list[Task], address: str, jobs: int | None) -> Generator[Record, None, None]:
    """Yield the records as the runs end. If a worker dies, the scheduler gives its run to another."""
    with connected(address, set_as_default=True) as client:
        from distributed import wait

        waiting = iter(tasks)
        running: dict[Any, Task] = {}
        while True:
            # Each task holds its model in the scheduler's memory, so only a few are submitted at a time.
            room = (jobs or sum(client.nthreads().values()) + 1) - len(running)
            for task in itertools.islice(waiting, max(0, room)):
                running[submit_with_data(client, execute_shipped, task, task.model_path.read_bytes())] = task
            if not running:
                return
            try:
                for future in wait(list(running), _POLL_SECONDS, return_when="FIRST_COMPLETED").done:
                    yield _result(future, running.pop(future))
            except TimeoutError:
                continue
            except (CancelledError, OSError):
                raise InputError(f"lost the Dask scheduler at {address}: the same command resumes") from None


def execute_shipped(task: Task, model: bytes) -> Record:
    """A Dask worker calls this."""
    if (here := versions(task.contender)) != task.setup.versions:
        raise InputError(f"a worker has {here} where this machine has {task.setup.versions}: install the same")
    return execute(task, shipped=model)


def _result(future: Any, task: Task) -> Record:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return Record(task.setup, "crashed", "every worker that tried it died")
    except ImportError as error:
        raise InputError(f"a worker lacks a package ({error}): install scylla-scip on every worker") from None
