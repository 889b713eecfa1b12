"""Reads a model file: makes its text plain, checks it, and hands it to SCIP."""

import contextlib
import errno
import mmap
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.reading import lp, mps
from scylla_scip.scip.reading.source import Source
from scylla_scip.scip.reading.text import is_plain, plain_text
from scylla_scip.scip.reading.unpack import COMPRESSED_SUFFIXES, is_compressed, read_blocks

MOST_MODEL_BYTES = 2**34
FORMATS = ("mps", "lp", "rlp", "pip", "cip", "opb", "wbo", "cnf", "fzn", "osil", "nl")

_PLAIN_ENDINGS = (b"\n", b"\nENDATA")  # SCIP itself writes MPS files with no last line feed.
_EVERY_WARNING = 5  # Only at this verbosity does SCIP tell of the entries that it drops.


def read_model(path: str | os.PathLike[str], temporary_folder: str | None = None) -> Model:
    """The model in the file, with SCIP's output hidden. Raises InputError rather than misread it."""
    try:
        with _lack_of_memory_as_such(), tempfile.TemporaryDirectory(prefix="scylla-", dir=temporary_folder) as folder:
            model = _read(Path(path), Path(folder))
        if model.getNVars() == 0:
            raise InputError("is not a model: it has no variables")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: is too large for this machine's memory") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; reading needs room in the temporary folder (TMPDIR)") from None
    return model


@contextlib.contextmanager
def _lack_of_memory_as_such() -> Iterator[None]:
    """A system call that finds no memory, such as that which maps a file, raises an OSError."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from error
        raise


def _read(file: Path, folder: Path) -> Model:
    suffixes = [suffix[1:] for suffix in map(str.lower, file.suffixes) if suffix not in COMPRESSED_SUFFIXES]
    named = suffixes[-1] if suffixes else ""
    plain = _plain_file(file, folder / "model", is_text=named != "nl")
    with _mapped(plain) as source:
        format_ = _format(source, named)
        if format_ in ("lp", "rlp", "pip"):
            lp.check(source)
        spells_infinity = format_ == "mps" and mps.check(source)
        model, warnings = _read_with_scip(source, plain, format_, folder / "log")
        if format_ == "mps":
            mps.check_warnings(source, warnings)
            mps.mend(model, source, spells_infinity)
    return model


def _plain_file(file: Path, copy: Path, is_text: bool) -> Path:
    """The file itself if SCIP can read it as it is, or else a copy. Unpacking it once here saves SCIP from doing so."""
    if not is_compressed(file) and _fits_scip(file, is_text):
        return file
    with copy.open("wb") as stream:
        blocks = read_blocks(file, MOST_MODEL_BYTES)
        stream.writelines(plain_text(blocks) if is_text else blocks)
    return copy


def _fits_scip(file: Path, is_text: bool) -> bool:
    last = b""
    for last in read_blocks(file, MOST_MODEL_BYTES):
        if is_text and not is_plain(last):
            return False
    path_is_unicode = str(file.absolute()).isprintable()
    return path_is_unicode and (last.endswith(_PLAIN_ENDINGS) or not is_text)


@contextlib.contextmanager
def _mapped(file: Path) -> Iterator[Source]:
    if file.stat().st_size == 0:
        raise InputError("is empty, not a model")
    with file.open("rb") as stream:
        text = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        yield Source(text)
    finally:
        with contextlib.suppress(BufferError):  # A traceback, numba's too, can still hold a view of it.
            text.close()


def _format(source: Source, named: str) -> str:
    """The content decides between MPS and LP, so `model.lp.txt` is read too. Other formats go by their extension."""
    if named in FORMATS and named not in ("mps", "lp"):
        return named
    if mps.BEGINNING.match(source.text) and not (named == "lp" and source.text.find(b"\nROWS") < 0):
        return "mps"
    if lp.BEGINNING.match(source.text):
        return "lp"
    if named in FORMATS:
        return named
    raise InputError(f"is not a model in MPS or LP format, and its extension is none of {', '.join(FORMATS)}")


def _read_with_scip(source: Source, file: Path, format_: str, log: Path) -> tuple[Model, list[str]]:
    """The model and SCIP's warnings."""
    model = Model()
    model.hideOutput()
    model.setLogfile(str(log))
    model.setParam("display/verblevel", _EVERY_WARNING)
    try:
        with scip_errors() as errors:
            model.readProblem(os.path.realpath(file), format_)
    except MemoryError:
        raise
    except Exception:  # PySCIPOpt's errors share no narrower class.
        raise _explain(source, format_, errors) from None
    finally:
        model.setLogfile(None)
        model.resetParam("display/verblevel")
    return model, log.read_text(encoding="utf-8", errors="replace").splitlines()


def _explain(source: Source, format_: str, errors: list[str]) -> InputError:
    message = errors[0] if errors else "SCIP gives no cause"
    if match := re.match(r"Syntax error in line (\d+)(?: \('(.*?)'\))?:? *(.*)", message):
        cause = match[3].rstrip(". ") or "a misplaced section, a repeated name or a line of over 1,023 characters"
        near = f" at {match[2][:40]!r}" if match[2] else ""
        return source.fault(source.position_of_line(int(match[1])), f"syntax error{near} ({cause[:200]})")
    return InputError(f"is not a valid model in {format_.upper()} format: {message[:300]}")
