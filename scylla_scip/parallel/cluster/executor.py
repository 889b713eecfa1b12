"""The executor that runs a worker on each thread of a Dask cluster."""

import asyncio
import contextlib
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from scylla_scip.core.statistics import StopReason
from scylla_scip.parallel.cluster import station
from scylla_scip.parallel.cluster.connection import connected, source_digest, submit_with_data
from scylla_scip.parallel.relay import hint_interval
from scylla_scip.search.delta import NO_NEWS, Allowance, Delta
from scylla_scip.search.roles import Role, role_for
from scylla_scip.search.solver import Client, Solver
from scylla_scip.search.worker import Job

_LOOK_SECONDS = 0.5  # We ask the scheduler this often which processes it has.
_SWAP_SECONDS, _SWAP_SECONDS_PER_PROCESS = 0.02, 0.003  # A swap costs us 0.3 ms, so all take a tenth of a core at most.
_SILENT_SECONDS = 3.0  # We do not count on a process that has not answered for this long.
_DIRECT_SECONDS = 2.0  # If we cannot reach a process within this time, the scheduler forwards our messages.
_LAST_REPORT_SECONDS = 0.5
_POLL_SECONDS = 0.01
# The local worker plays the first role for so long. A successor would begin afresh, just while gains come fast.
_LOCAL_SECONDS = 4.0
_LEAST_DEMAND = 8  # We ask an adaptive cluster for this many threads, one for each role, unless `threads` is higher.


@contextlib.contextmanager
def on_cluster(scheduler: Any, solver: Solver, client: Client, warn: Callable[[str], None]) -> Iterator[None]:
    """Within the block, the solver's runs use the cluster, unless `scheduler` is None. No task outlasts the block."""
    options = solver.job.options
    if scheduler is not None and (options.algorithm == "paper" or options.propagator == "scip"):
        warn("Scylla does not use the cluster, as algorithm 'paper' and propagator 'scip' have only one worker.")
        scheduler = None
    if scheduler is None:
        yield
        return
    with connected(scheduler) as dask:
        solver.attach(ClusterExecutor(dask, solver.job, warn))
        try:
            yield
        finally:
            solver.detach(client)


@dataclass
class _Link:
    """Our side of one process of the cluster."""

    indices: list[int] = field(default_factory=list)  # Its workers have the roles with these numbers.
    tasks: dict[int, Any] = field(default_factory=dict)  # By those numbers, once they are submitted.
    searching: set[uuid.UUID] = field(default_factory=set)  # These workers have reported, and have not ended.
    answered_at: float = 0.0

    @property
    def is_searching(self) -> bool:
        return bool(self.searching) and time.monotonic() < self.answered_at + _SILENT_SECONDS


class ClusterExecutor:
    """An `executors.Remote`. Each process has its own coroutine in Dask's event loop, so none delays another."""

    def __init__(self, dask: Any, job: Job, warn: Callable[[str], None]) -> None:
        self._dask, self._warn, self._search = dask, warn, uuid.uuid4().hex
        # We send the job once, and the processes fetch it from each other.
        self._job = submit_with_data(dask, bytes, pickle.dumps(job, pickle.HIGHEST_PROTOCOL))
        self._demand = max(_LEAST_DEMAND, job.options.threads)
        self._inbox: queue.SimpleQueue[Delta] = queue.SimpleQueue()
        self._known = NO_NEWS
        self._started = self._next_hints = time.monotonic()
        # A process that restarts may keep its address, so these go by Dask's id. Only the event loop changes them.
        self._listed: dict[str, tuple[str, int]] = {}
        self._links: dict[str, _Link] = {}
        self._discovery = asyncio.run_coroutine_threadsafe(self._discover(), dask.loop.asyncio_loop)

    @property
    def replaces_local_worker(self) -> bool:
        return self._is_searching and self._has_first_role

    @property
    def _is_searching(self) -> bool:
        return any(link.is_searching for link in list(self._links.values()))

    @property
    def _has_first_role(self) -> bool:
        return time.monotonic() >= self._started + _LOCAL_SECONDS

    def send(self, known: Delta) -> None:
        if (now := time.monotonic()) >= self._next_hints:
            self._known, self._next_hints = known, now + hint_interval(now - self._started)
        else:
            self._known = known._replace(lp=self._known.lp, near_miss=self._known.near_miss)

    def advance(self, allowance: Allowance) -> list[Delta]:
        reports = []
        with contextlib.suppress(queue.Empty):
            reports.append(self._inbox.get(block=self.replaces_local_worker, timeout=_POLL_SECONDS))
        reports += [self._inbox.get() for _ in range(self._inbox.qsize())]
        for message in (message for report in reports for message in report.warnings or ()):
            self._warn(message)
        return reports

    def pause(self) -> list[Delta]:
        self._known = self._known._replace(stop=StopReason.SOLVE_ENDED)
        deadline = time.monotonic() + _LAST_REPORT_SECONDS
        try:
            while self._is_searching and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
        finally:
            with contextlib.suppress(RuntimeError):  # The user may have closed the Dask client, and its loop with it.
                self._discovery.cancel()
            self._job.release()
        return self.advance(Allowance())

    def _post_warning(self, message: str) -> None:
        self._inbox.put(Delta(warnings=(message,)))

    async def _discover(self) -> None:
        waiting: list[Any] = []
        attending: dict[str, asyncio.Task[None]] = {}
        try:
            if not await self._dask.nthreads():
                self._post_warning("The Dask cluster has no workers. Scylla searches here until one joins.")
            async with asyncio.TaskGroup() as group:
                while True:
                    seen, self._listed = self._listed, await _processes(self._dask)
                    thread_count = sum(threads for _, threads in self._listed.values())
                    for name in seen.keys() - self._listed:  # Dask would try to reach a dead process for 30 s.
                        attending.pop(name).cancel()
                    for name in self._listed.keys() - seen:
                        attending[name] = group.create_task(self._attend(name, thread_count))
                    # An adaptive cluster grows only for tasks that wait. These need a resource that no process has.
                    missing = max(self._demand - thread_count, 0)
                    del waiting[missing:]
                    waiting += [self._submit(None, resources={"scylla": 1}) for _ in range(missing - len(waiting))]
                    await asyncio.sleep(_LOOK_SECONDS)
        except Exception:  # Dask raises errors of many kinds once its client or its scheduler has closed.
            self._post_warning("Scylla has lost the Dask scheduler, and goes on without it.")
        finally:
            waiting.clear()  # Dask cancels a task when we drop its future.

    def _submit(self, role: Role | None, **restrictions: Any) -> Any:
        arguments = (self._search, self._job, role)
        return self._dask.submit(station.run_worker, *arguments, pure=False, **restrictions)

    async def _attend(self, name: str, thread_count: int) -> None:
        """The process's workers take the first free roles, so they replace any workers that have died."""
        address, threads = self._listed[name]
        link = self._links[name] = _Link()
        try:
            route = await _prepare(self._dask, address)
            taken = {index for each in self._links.values() for index in each.indices}
            link.indices = [index for index in range(len(taken) + threads) if index not in taken][:threads]
            await self._swap_until_done(link, route, address, thread_count)
        except (Exception, asyncio.CancelledError) as error:
            if isinstance(error, Exception) or name not in self._listed:  # Otherwise the search has ended.
                self._post_warning(f"Scylla goes on without the Dask worker at {address}: {_cause(error)}.")
        finally:
            for task in self._links.pop(name).tasks.values():
                task.release()

    def _start_due_workers(self, link: _Link, address: str, thread_count: int) -> None:
        for index in link.indices:
            if index not in link.tasks and (index or self._has_first_role):
                role = role_for(index, max(thread_count, index + 1))._replace(stream=(index,), has_peers=True)
                link.tasks[index] = self._submit(role, workers=[address])

    async def _swap_until_done(self, link: _Link, route: Any, address: str, thread_count: int) -> None:
        """A slow process gets fewer messages, each with the latest of everything."""
        sent = NO_NEWS
        while sum(task.status == "finished" for task in link.tasks.values()) < len(link.indices):
            self._start_due_workers(link, address, thread_count)
            news = self._known.since(sent) if link.searching else NO_NEWS
            reports = await route.scylla_swap(search=self._search, news=pickle.dumps(news, pickle.HIGHEST_PROTOCOL))
            sent, link.answered_at = sent.then(news), time.monotonic()
            for report in pickle.loads(reports):
                self._inbox.put(report)
                senders = set(report.totals)
                link.searching = link.searching - senders if report.stop else link.searching | senders
            for task in link.tasks.values():
                if task.status in ("error", "cancelled"):
                    await task  # This raises the cause.
            await asyncio.sleep(max(_SWAP_SECONDS, _SWAP_SECONDS_PER_PROCESS * len(self._links)))


async def _processes(dask: Any) -> Any:
    """The address and thread count of each of the cluster's processes, by its id."""
    return await dask.run_on_scheduler(
        lambda dask_scheduler: {
            each.server_id: (each.address, each.nthreads) for each in dask_scheduler.workers.values()
        }
    )


async def _prepare(dask: Any, address: str) -> Any:
    """Returns the object through which we call the process's handler."""
    from distributed.actor import ProxyRPC

    if (await dask.run(station.install, workers=[address]))[address] != source_digest():
        raise ImportError("its code differs")
    try:
        await asyncio.wait_for((direct := dask.rpc(address)).identity(), _DIRECT_SECONDS)
    except OSError:
        return ProxyRPC(dask.scheduler, address)
    return direct


def _cause(error: BaseException) -> str:
    if isinstance(error, ImportError) or "ModuleNotFoundError" in str(error):  # Dask may pass on only its text.
        return f"it needs the same version of scylla-scip as this machine ({error})"
    return "the connection was lost" if isinstance(error, OSError | asyncio.CancelledError) else repr(error)
