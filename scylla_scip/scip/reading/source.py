"""A file's lines, and the errors and warnings that point at them."""

import contextlib
import errno
import os
import re
from collections.abc import Container, Iterable, Iterator

from scylla_scip.core.errors import InputError

_LONGEST_QUOTE = 60
_COMPARISON = re.compile(r"[<>=]\s*[-+]?\s*(?:[\d.]|inf)|\d\s*[<>=]|\sfree\s*$", re.IGNORECASE)
_ENDS_IN_NUMBER = re.compile(r"\s[-+.\d]\S*\s*$")


class ReadingWarning(UserWarning):
    """A file was read, but a part of it has no effect, or the format cannot state something."""


class Source:
    """Lines are counted from 0 here, and from 1 in messages."""

    def __init__(self, text: bytes) -> None:
        self.lines = text.decode(errors="replace").split("\n")
        self._warnings: dict[str, tuple[str, int]] = {}

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(located(line, cause, self.lines[line]))

    def warn(self, line: int, cause: str, name: str = "") -> None:
        """`name` fills the braces in `cause`. Each cause gives one warning, however often it occurs."""
        message, count = self._warnings.get(cause) or (located(line, cause.format(short(name)), self.lines[line]), 0)
        self._warnings[cause] = message, count + 1

    def ignore(self, lines: Iterable[tuple[int, str]], what: str, cure: str, keywords: Container[str]) -> None:
        """Warn of a title or a remark outside the model, and refuse a line that could be a part of the model.

        Such a line begins with one of the `keywords` or compares with a number, or a number follows a keyword in it.
        """
        for index, text in lines:
            if words := text.replace(":", " ").split():
                is_entry = any(word in keywords for word in words) and _ENDS_IN_NUMBER.search(text)
                if words[0] in keywords or words[0].lower() in keywords or is_entry or _COMPARISON.search(text):
                    raise self.fault(index, f"this {what} would be ignored; {cure}")
                self.warn(index, f"{what} is ignored; {cure}")

    def warnings(self) -> list[str]:
        return [text + (f" (and {count - 1:,} more like it)" * (count > 1)) for text, count in self._warnings.values()]


def located(line: int, cause: str, text: str) -> str:
    """A message that quotes the `text` of its line."""
    return f"line {line + 1}: {cause}: " + short(" ".join(text[: 10 * _LONGEST_QUOTE].split()), '"{}"')


def short(text: str, form: str = "{!r}") -> str:
    """The text in quotation marks, shortened to fit a message."""
    return form.format(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


@contextlib.contextmanager
def naming_file(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn each failure to read a file into an InputError that begins with its path."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (MemoryError, OSError) as error:
        if isinstance(error, OSError) and error.errno != errno.ENOMEM:  # A lack of memory in mmap is an OSError.
            raise InputError(f"{path}: {error.strerror}; reading needs room in the temporary folder (TMPDIR)") from None
        raise InputError(f"{path}: is too large for this machine's memory") from None
