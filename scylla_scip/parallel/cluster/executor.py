"""The executor that runs a worker on each thread of a Dask cluster."""

import asyncio
import contextlib
import itertools
import math
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

from scylla_scip.parallel.cluster import station
from scylla_scip.parallel.cluster.connection import connected, source_digest, submit_with_data
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.roles import role_for
from scylla_scip.search.solver import Client, Solver
from scylla_scip.search.worker import Allowance

_LOOK_SECONDS = 0.5  # Between two looks for processes that have joined.
_SILENT_SECONDS = 6 * station.LISTEN_SECONDS  # A process that has not answered for so long is not counted on.
_DIRECT_SECONDS = 2.0  # For a process to answer us directly. Or else the scheduler passes its mail on.
_LAST_REPORT_SECONDS = 0.5
_POLL_SECONDS = 0.01  # Also the least time between two messages from a process, and between two messages to it.


@contextlib.contextmanager
def on_cluster(
    scheduler: Any, solver: Solver, client: Client, presolves: bool, warn: Callable[[str], None]
) -> Iterator[None]:
    """Within the block, the solver's runs use the cluster, unless `scheduler` is None. No task outlasts it."""
    options = solver.job.options
    if scheduler is not None and (options.algorithm == "paper" or options.propagator == "scip"):
        warn("Scylla does not use the cluster, as algorithm 'paper' and propagator 'scip' have only one worker.")
        scheduler = None
    if scheduler is None:
        yield
        return
    order = pickle.dumps((solver.job, presolves), pickle.HIGHEST_PROTOCOL)
    with connected(scheduler) as dask, contextlib.closing(ClusterExecutor(dask, order, warn)) as executor:
        solver.attach(executor)
        try:
            yield
        finally:
            solver.detach(client)


class _Link:
    """The client's side of one process of the cluster."""

    def __init__(self, address: str, indices: list[int], known: Delta) -> None:
        self.address, self.indices = address, indices  # The second are its workers' places among all.
        self.unsent = known  # A slow process gets fewer messages, each with the latest of everything.
        self.has_news = asyncio.Event()
        self.own_presolved: object = None
        self.searched_at = -math.inf  # When it last said that its workers search.
        self.tasks: list[Any] = []
        self.has_news.set()

    @property
    def is_warm(self) -> bool:
        return time.monotonic() < self.searched_at + _SILENT_SECONDS


class ClusterExecutor:
    """An `executors.Remote` that runs from its start to its one `pause`.

    Each process has coroutines of its own in the event loop of Dask's client, so none can hold up another.
    """

    work = 0  # It has cores of its own.

    def __init__(self, dask: Any, order: bytes, warn: Callable[[str], None]) -> None:
        """`order` has the pickled job. It is sent once, and the processes fetch it from each other."""
        self._dask, self._warn, self._digest = dask, warn, source_digest()
        self._search, self._order = uuid.uuid4().hex, submit_with_data(dask, bytes, order)
        self._inbox: queue.SimpleQueue[Delta | str] = queue.SimpleQueue()  # Reports and warnings.
        self._loop = dask.loop.asyncio_loop
        self._hints = NO_NEWS  # Those that wait to be sent.
        self._started = self._hinted_at = time.monotonic()
        # Only the event loop changes what follows.
        self._known, self._is_closing = NO_NEWS, False
        self._links: dict[_Link, asyncio.Task[None]] = {}
        self._discovery = asyncio.run_coroutine_threadsafe(self._discover(), self._loop)

    @property
    def is_warm(self) -> bool:
        return any(link.is_warm for link in list(self._links))

    def send(self, news: Delta) -> None:
        self._hints = self._hints.then(Delta(lp=news.lp, near_miss=news.near_miss))
        self._post(news._replace(lp=None, near_miss=None))

    def advance(self, allowance: Allowance) -> list[Delta]:
        if (now := time.monotonic()) > self._hinted_at + station.hint_interval(now - self._started):
            self._post(self._hints)
            self._hints, self._hinted_at = NO_NEWS, now
        mail = []
        with contextlib.suppress(queue.Empty):
            mail.append(self._inbox.get(block=self.is_warm, timeout=_POLL_SECONDS))
        mail += [self._inbox.get() for _ in range(self._inbox.qsize())]
        for message in mail:
            if isinstance(message, str):
                self._warn(message)
        return [message for message in mail if isinstance(message, Delta)]

    def pause(self) -> list[Delta]:
        self.close()
        return self.advance(Allowance())

    def close(self) -> None:
        if self._discovery.cancel() or self._links:
            with contextlib.suppress(RuntimeError, TimeoutError):
                asyncio.run_coroutine_threadsafe(self._wind_up(), self._loop).result(2 * _LAST_REPORT_SECONDS)
        self._order.release()

    def _post(self, news: Delta) -> None:
        if any(field is not None for field in news):
            with contextlib.suppress(RuntimeError):  # The loop ends with a Client that the user closes.
                self._loop.call_soon_threadsafe(self._spread, news)

    def _spread(self, news: Delta) -> None:
        self._known = self._known.then(news)
        for link in self._links:
            link.unsent = link.unsent.then(news)
            link.has_news.set()

    async def _wind_up(self) -> None:
        self._is_closing = True
        self._spread(NO_NEWS)
        if searching := [attending for link, attending in self._links.items() if link.is_warm]:
            await asyncio.wait(searching, timeout=_LAST_REPORT_SECONDS)
        for attending in self._links.values():
            attending.cancel()
        await asyncio.gather(*self._links.values(), return_exceptions=True)

    async def _discover(self) -> None:
        seen: set[str] = set()
        try:
            if not (threads := await self._dask.nthreads()):
                self._inbox.put("The Dask cluster has no workers. Scylla searches here until one joins.")
            while True:
                for address in sorted(threads.keys() - seen):
                    self._admit(address, threads[address], sum(threads.values()))
                seen |= threads.keys()
                await asyncio.sleep(_LOOK_SECONDS)
                threads = await self._dask.nthreads()
        except Exception:  # Dask raises errors of many kinds once its client or its scheduler has closed.
            self._inbox.put("Scylla has lost the Dask scheduler, and goes on without it.")

    def _admit(self, address: str, threads: int, count: int) -> None:
        """Its workers take the first roles that are free, so they stand in for any that have died."""
        taken = {index for link in self._links for index in link.indices}
        free = (index for index in itertools.count() if index not in taken)
        link = _Link(address, list(itertools.islice(free, threads)), self._known)
        self._links[link] = attending = asyncio.create_task(self._attend(link, count))
        attending.add_done_callback(lambda _: self._links.pop(link))

    async def _attend(self, link: _Link, count: int) -> None:
        try:
            route = await self._prepare(link.address)
            for index in link.indices:
                role = role_for(index, max(count, index + 1))._replace(has_peers=True)
                arguments = (station.run_worker, self._search, self._order, index, role)
                link.tasks.append(self._dask.submit(*arguments, workers=[link.address], pure=False))
            async with asyncio.TaskGroup() as group:
                telling = group.create_task(self._tell(link, route))
                await self._listen(link, route)
                telling.cancel()
        except Exception as error:
            self._inbox.put(f"Scylla goes on without the Dask worker at {link.address}: {_cause(error)}.")
        finally:
            for task in link.tasks:
                task.release()  # Dask cancels it.

    async def _prepare(self, address: str) -> Any:
        """Returns the object through which the process's handlers are called."""
        from distributed.actor import ProxyRPC

        if (await self._dask.run(station.install, workers=[address]))[address] != self._digest:
            raise ImportError("its code differs")
        try:
            await asyncio.wait_for((direct := self._dask.rpc(address)).identity(), _DIRECT_SECONDS)
        except OSError:
            return ProxyRPC(self._dask.scheduler, address)
        return direct

    async def _tell(self, link: _Link, route: Any) -> None:
        while await link.has_news.wait():
            link.has_news.clear()
            news, link.unsent = link.unsent, NO_NEWS
            if news.presolved is link.own_presolved:
                news = news._replace(presolved=None)
            content = pickle.dumps(news, pickle.HIGHEST_PROTOCOL)
            if not await route.scylla_tell(search=self._search, news=content, is_last=self._is_closing):
                link.unsent = news.then(link.unsent)
                link.has_news.set()
            await asyncio.sleep(_POLL_SECONDS)

    async def _listen(self, link: _Link, route: Any) -> None:
        """Until its workers have made their last reports."""
        while True:
            reports, searching = pickle.loads(await route.scylla_listen(search=self._search))
            first = min((each.indices[0] for each in self._links if each.is_warm), default=link.indices[0])
            for index, report in reports:
                if index != first and report.effort is not None:  # One worker's rounds and seconds stand for all.
                    report.effort.rounds, report.effort.seconds = 0, {}
                link.own_presolved = report.presolved or link.own_presolved
                self._inbox.put(report)
            link.searched_at = time.monotonic() if searching else -math.inf
            if self._is_closing and not searching:
                return
            for task in link.tasks:
                if task.status in ("error", "cancelled"):
                    await task  # Raises the cause.
            await asyncio.sleep(_POLL_SECONDS)


def _cause(error: BaseException) -> str:
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, ImportError) or "ModuleNotFoundError" in str(error):  # Dask may pass on only its text.
        return f"it needs the same version of scylla-scip as this machine ({error})"
    return "the connection was lost" if isinstance(error, OSError) else repr(error)
