"""Connects to a Dask scheduler, for a search and for `compare`."""

import asyncio
import contextlib
import functools
import hashlib
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from scylla_scip.core.errors import InputError

_CONNECT_SECONDS = 5
_TLS_CURE = "check the address, and give your certificates in a Client or under distributed.comm.tls in Dask's settings"
_OUTSIDE_THE_HEURISTIC = ("cli", "compare")


class Contact(NamedTuple):
    """What another process needs to reach a scheduler as the user's `Client` does."""

    address: str
    security: Any = None  # Dask's TLS settings. None stands for those in Dask's configuration.


def checked_scheduler(scheduler: Any) -> Any:
    """It must be an address or a `Client`. We import Dask here, before a solve's clock starts."""
    if not isinstance(scheduler, str | Contact | _client_type()):
        raise TypeError(f"scheduler must be an address such as tcp://HOST:8786, or a Dask Client, not {scheduler!r}")
    if getattr(scheduler, "asynchronous", False):
        raise InputError("scheduler is an asynchronous Client: give its scheduler's address instead")
    return scheduler


def address_of(scheduler: Any) -> Contact:
    """The form of `scheduler` that can be pickled for another process."""
    if isinstance(scheduler, str):
        scheduler = Contact(scheduler)
    elif not isinstance(scheduler, Contact):
        scheduler = Contact(_running(scheduler).scheduler.address, scheduler.security)
    if scheduler.address.startswith("inproc:"):
        raise InputError("the background cannot reach a cluster inside this process: start it with processes=True")
    return scheduler


def check_answers(scheduler: Any) -> None:
    """Raises InputError unless another process will be able to reach the scheduler."""
    with connected(address_of(scheduler)):
        pass


@contextlib.contextmanager
def connected(scheduler: Any, set_as_default: bool = False) -> Iterator[Any]:
    """Yields a `Client`. One that the user has made stays open afterwards."""
    if isinstance(scheduler, client_type := _client_type()):
        yield _running(scheduler)
        return
    address, security = Contact(scheduler) if isinstance(scheduler, str) else scheduler
    try:
        with ThreadPoolExecutor(1) as pool:  # This thread may have an event loop already, as in a notebook.
            pool.submit(asyncio.run, _greet(address, security)).result()
        client = client_type(address, timeout=_CONNECT_SECONDS, set_as_default=set_as_default, security=security)
    except (OSError, ValueError, TypeError, RuntimeError):  # Dask raises the last two if TLS settings do not fit.
        cure = _TLS_CURE if address.startswith("tls:") else "give an address such as tcp://HOST:8786 or tls://HOST:8786"
        raise InputError(f"no Dask scheduler answers at {address}: {cure}") from None
    with client:
        yield client


def submit_with_data(client: Any, function: Any, *arguments: Any) -> Any:
    """The data travel in the task and stay on the scheduler. Scattered data would be lost with their worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(function, *arguments, pure=False)


@functools.cache
def source_digest() -> str:
    """It changes with any edit of the heuristic's code, which the version number does not."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    sources = (*package.rglob("*.py"), *package.rglob("*.cu"))
    for parts in sorted(file.relative_to(package).parts for file in sources):
        if parts[0] not in _OUTSIDE_THE_HEURISTIC:
            digest.update(package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


async def _greet(address: str, security: Any) -> None:
    """A `Client` would wait for ever at a port that takes the connection and then says nothing."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=(security or Security()).get_connection_args("client")) as peer:
        if (await asyncio.wait_for(peer.identity(), _CONNECT_SECONDS))["type"] != "Scheduler":
            raise ValueError


def _running(client: Any) -> Any:
    if client.status != "running":
        raise InputError(f"the Dask Client is {client.status}: give one that is running, or an address")
    return client


def _client_type() -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask, which is not installed: pip install 'scylla-scip[cluster]'") from None
    return Client
