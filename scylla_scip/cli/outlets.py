"""The command's output streams. The solution must not be lost when a reader such as `head` closes the pipe."""

import contextlib
import errno
import os
import select
import sys
from collections.abc import Iterator
from typing import Any, TextIO, cast

from scylla_scip.core.errors import InputError
from scylla_scip.scip.capi.streams import STANDARD_ERROR, STANDARD_OUTPUT, redirected

# These mean a closed pipe, a closed socket, a terminal that has hung up, and a closed pipe on Windows.
_READER_GONE = (errno.EPIPE, errno.ECONNRESET, errno.EIO, errno.EINVAL)


class Outlet:
    """A text stream that never raises. After its first failure, all that is written to it is dropped."""

    def __init__(self, stream: TextIO) -> None:
        self.error: OSError | None = None
        self._stream = stream
        self._is_terminal = stream.isatty()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._dropping_on_error():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._dropping_on_error():
            self._stream.flush()

    def has_lost_reader(self) -> bool:
        """This polls the pipe, because SCIP's log does not pass through here. A closed terminal sends SIGHUP."""
        if self._is_terminal:
            return False
        if self.error is not None:
            return self.error.errno in _READER_GONE
        with contextlib.suppress(AttributeError, OSError):  # Windows has no poll, and some streams no descriptor.
            pipe = select.poll()
            pipe.register(self._stream, select.POLLOUT)
            return any(events & (select.POLLERR | select.POLLHUP) for _, events in pipe.poll(0))
        return False

    @contextlib.contextmanager
    def _dropping_on_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error
            with open(os.devnull, "w") as nowhere:  # What is buffered would fail again when the stream is closed.
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextlib.contextmanager
def standard_output(log: bool, json: bool) -> Iterator[Outlet]:
    """Yield the command's own output stream, and divert all other output: parts of SCIP print even when hidden."""
    with contextlib.ExitStack() as stack:
        errors = stack.enter_context(contextlib.redirect_stderr(cast(TextIO, Outlet(sys.stderr))))
        if log and not json:
            output = Outlet(sys.stdout)
            stack.enter_context(contextlib.redirect_stdout(cast(TextIO, output)))
        else:
            target = STANDARD_ERROR if log else stack.enter_context(open(os.devnull, "w")).fileno()
            kept = stack.enter_context(redirected(STANDARD_OUTPUT, target))
            encoding = sys.stdout.encoding
            output = Outlet(
                stack.enter_context(open(kept, "w", encoding=encoding, errors="backslashreplace", closefd=False))
            )
            stack.enter_context(contextlib.redirect_stdout(errors))
        stack.callback(output.flush)
        yield output
    if output.error is not None and output.error.errno not in _READER_GONE:
        raise InputError(f"standard output could not be written ({output.error.strerror})")
