"""Reads a model file. SCIP's readers are quick but misread much, so they get only LP and MPS of the plain dialect.

Our own parsers take every other, and every file that SCIP complains of. They name the cause of a fault.
"""

import contextlib
import errno
import mmap
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.capi.paths import can_open, scip_path
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.reading import draft, invented, lp, mps, plain
from scylla_scip.scip.reading.source import ReadingWarning, Source
from scylla_scip.scip.reading.text import is_plain, plain_text
from scylla_scip.scip.reading.unpack import format_suffix, is_compressed, read_blocks
from scylla_scip.scip.reading.values import INFINITY

MOST_MODEL_BYTES = 2**34
FORMATS = ("mps", "lp", "rlp", "pip", "cip", "opb", "wbo", "cnf", "fzn", "osil", "nl")

_PLAIN_ENDINGS = (b"\n", b"\nENDATA")  # SCIP itself writes MPS files with no last line feed.
_EVERY_WARNING = 5  # Only at this verbosity does SCIP tell of the entries that it drops.
_COMPLAINT = re.compile(r"(?m)^(?!original problem has|Reading Time| +\d+ constraints of type).+")
_INVENTING_KINDS = re.compile("constraints of type <(?:nonlinear|indicator)>")
_PIP_END = re.compile(rb"(?i)\send\s")
_PIP_FAULT = re.compile(rb"(?im)^[^\\\n]*?(?<![^\s+\-<>=])(?:nan(?!\S)|[\d.]++,\d|[^\s+\-<>=\\]{65000})")


def read_model(path: str | os.PathLike[str], temporary_folder: str | None = None) -> Model:
    """The model in the file, with SCIP's output hidden. Raises InputError rather than misread it.

    A form that tools read differently, or a part that is left out, gives a ReadingWarning.
    """
    try:
        with _lack_of_memory_as_such(), tempfile.TemporaryDirectory(prefix="scylla-", dir=temporary_folder) as folder:
            model, doubts = _read(Path(path), Path(folder))
        if model.getNVars() == 0:
            raise InputError("is not a model: it has no variables")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: is too large for this machine's memory") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; reading needs room in the temporary folder (TMPDIR)") from None
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", ReadingWarning, stacklevel=2)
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


def _read(file: Path, folder: Path) -> tuple[Model, list[str]]:
    named = format_suffix(file)
    if named == "mps" and not is_compressed(file) and can_open(file) and file.stat().st_size <= MOST_MODEL_BYTES:
        with _mapped(file) as text:  # The scan sees each byte anyway, which spares a clean file one pass.
            if reading := _read_if_plain(text, file, named, folder / "raw.log", is_decoded=False):
                return reading
    file = _plain_file(file, folder / "model", is_text=named != "nl")
    with _mapped(file) as text:
        format_ = _format(text, named)
        if format_ not in ("mps", "lp"):
            return _read_other_format(text, file, format_, folder / "log"), []
        if reading := _read_if_plain(text, file, format_, folder / "log"):
            return reading
        source = Source(text[:])
    parsed = mps.parse(source) if format_ == "mps" else lp.parse(source)
    with _scip_failures(lambda cause: InputError(f"is not a model that SCIP accepts: {cause}")):
        return draft.build(parsed), source.doubts()


def _read_if_plain(
    text: mmap.mmap, file: Path, format_: str, log: Path, is_decoded: bool = True
) -> tuple[Model, list[str]] | None:
    columns = plain.columns_if_plain_mps(text, is_decoded) if format_ == "mps" else None
    if columns is None and not (format_ == "lp" and plain.is_plain_lp(text)):
        return None
    try:
        with _scip_failures(InputError):
            model = _read_with_scip(file, format_, log)
    except InputError:
        return None
    # Indicator constraints bring slack variables of their own.
    has_strays = columns not in (None, model.getNVars()) and columns != model.getNVars() - _count_indicators(model)
    report = log.read_text(encoding="utf-8", errors="replace")
    complaints, may_have_invented = _COMPLAINT.findall(report), _INVENTING_KINDS.search(report)
    has_strays = has_strays or bool(may_have_invented and invented.may_clash(text))
    doubts = _free_rows(text, complaints) if complaints else []
    top = text[: text.find(b"\nROWS")].decode(errors="replace") if format_ == "mps" else ""
    has_doubtful_constant = not abs(model.getObjoffset()) < INFINITY or (
        model.getObjoffset() and mps.BY_GLPK.search(top)
    )
    if has_strays or doubts is None or has_doubtful_constant:
        model.freeProb()
        return None
    if may_have_invented:
        invented.mark_scips(model, text)
    if mps.PULP_MAXIMIZES.search(top) and "\nOBJSENSE" not in top:
        model.setMaximize()
    return model, doubts


def _free_rows(text: mmap.mmap, complaints: list[str]) -> list[str] | None:
    """The doubts about free rows, if they are all that SCIP complains of."""
    source, names = Source(text[: text.find(b"\nCOLUMNS")]), set()
    for complaint in complaints:
        if row := re.match(r'Warning line (\d+): row "(.*)" for objective function', complaint):
            source.doubt(int(row[1]) - 1, mps.FREE_ROW, row[2])
            names.add(row[2])
        elif (
            not (entry := re.match(r'.*?: (?:Column|RHS) ".*" for row "(.*)" ign', complaint)) or entry[1] not in names
        ):
            return None
    return source.doubts()


def _count_indicators(model: Model) -> int:
    return sum(each.getConshdlrName() == "indicator" for each in model.getConss())


def _read_other_format(text: mmap.mmap, file: Path, format_: str, log: Path) -> Model:
    def explain(cause: str) -> InputError:
        if match := re.match(r"Syntax error in line (\d+)\W*(.*)", cause):
            return Source(text[:]).fault(int(match[1]) - 1, f"syntax error ({match[2].strip()})")
        return InputError(f"is not a valid model in {format_.upper()} format: {cause}")

    if format_ == "pip" and not _PIP_END.search(text):
        raise InputError(lp.NO_END)
    if format_ == "pip" and (fault := _PIP_FAULT.search(text)):
        cause = "expected numbers with a decimal point, no comma and no NaN, and names of under 65,000 letters"
        raise Source(text[:]).fault(text[: fault.end()].count(b"\n"), cause)
    with _scip_failures(explain):
        model = _read_with_scip(file, format_, log)
    invented.mark_scips(model, text)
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
    return can_open(file) and (last.endswith(_PLAIN_ENDINGS) or not is_text)


@contextlib.contextmanager
def _mapped(file: Path) -> Iterator[mmap.mmap]:
    if file.stat().st_size == 0:
        raise InputError("is empty, not a model")
    with file.open("rb") as stream:
        text = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        yield text
    finally:
        with contextlib.suppress(BufferError):  # A traceback, numba's too, can still hold a view of it.
            text.close()


def _format(text: mmap.mmap, named: str) -> str:
    """The content decides between MPS and LP, so `model.lp.txt` is read too. Other formats go by their extension."""
    named = "lp" if named == "rlp" else named
    if named in FORMATS and named not in ("mps", "lp"):
        return named
    if mps.BEGINNING.match(text) and not (named == "lp" and text.find(b"\nROWS") < 0):
        return "mps"
    if lp.BEGINNING.match(text):
        return "lp"
    if named in FORMATS:
        return named
    raise InputError(f"is not a model in MPS or LP format, and its extension is none of {', '.join(FORMATS)}")


def _read_with_scip(file: Path, format_: str, log: Path) -> Model:
    """SCIP's warnings go to `log`."""
    model = Model()
    model.hideOutput()
    model.setLogfile(scip_path(log))
    model.setParam("display/verblevel", _EVERY_WARNING)
    try:
        model.readProblem(scip_path(os.path.realpath(file)), format_)
    finally:
        model.setLogfile(None)
        model.resetParam("display/verblevel")
    return model


@contextlib.contextmanager
def _scip_failures(explain: Callable[[str], InputError]) -> Iterator[None]:
    try:
        with scip_errors() as errors:
            yield
    except (MemoryError, InputError):
        raise
    except Exception as error:  # PySCIPOpt's errors share no narrower class.
        raise explain((errors[0] if errors else str(error))[:300]) from None
