"""Reads a model file.

SCIP's LP and MPS readers are fast but misread many files, so they get only the plain dialect (see `plain.py`). Our
parsers read all other LP and MPS files, and name the cause of a fault. SCIP reads the other formats, after a check.
"""

import contextlib
import mmap
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.capi.paths import can_open, scip_path
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.reading import draft, invented, limits, lp, mps, nl, other_formats, plain, tiny
from scylla_scip.scip.reading.source import ReadingWarning, Source, naming_file
from scylla_scip.scip.reading.text import is_plain, plain_text
from scylla_scip.scip.reading.unpack import format_suffix, read_blocks, unpacker
from scylla_scip.scip.reading.values import INFINITY

FORMATS = ("mps", "lp", "rlp", *other_formats.CHECKS)

_PLAIN_ENDINGS = (b"\n", b"\nENDATA")  # SCIP itself writes MPS files with no last line feed.
_EVERY_WARNING = 5  # Only at this verbosity does SCIP report the entries that it drops.
_COMPLAINT = re.compile(r"(?m)^(?!original problem has|Reading Time| *\d+ constraints of type).+")
_FREE_ROW = re.compile(r'Warning line (\d+): row "(.*)" for objective function')
_IGNORED_ENTRY = re.compile(r'.*?: (?:Column|RHS) ".*" for row "(.*)" ign')
_INVENTING_KINDS = re.compile("constraints of type <(?:nonlinear|indicator)>")

_Reading = tuple[Model, list[str]]  # A model and its warnings.


def read_model(path: str | os.PathLike[str], temporary_folder: str | None = None) -> Model:
    """The model in the file, with SCIP's output hidden.

    Raises InputError if the file may mean another model. A part that has no effect gives a ReadingWarning.
    """
    with naming_file(path), tempfile.TemporaryDirectory(prefix="scylla-", dir=temporary_folder) as folder:
        model, messages = _read(Path(path), Path(folder))
        if model.getNVars() == 0:
            raise InputError("is not a model: it has no variables")
    for message in messages:
        warnings.warn(f"{path}: {message}", ReadingWarning, stacklevel=2)
    return model


def _read(path: Path, folder: Path) -> _Reading:
    extension, log = format_suffix(path), folder / "log"
    file = nl.plain_copy(path, folder) if extension == "nl" else _plain_file(path, folder / "model")
    with _mapped(file) as text:
        format_ = _format(text, extension)
        if format_ in other_formats.CHECKS:
            return _read_other_format(text, file, format_, log), []
        model, messages = _read_if_plain(text, file, format_, log) or _read_with_parser(text, format_)
        return model, messages + (mps.apply_glpk_header(model, text) if format_ == "mps" else [])


def _plain_file(file: Path, copy: Path) -> Path:
    """The file itself if SCIP can read it as it is, or else a copy that is unpacked and in plain text."""
    if not unpacker(file) and can_open(file) and all(map(is_plain, read_blocks(file, limits.MOST_MODEL_BYTES))):
        with _mapped(file) as text:
            if text[-8:].endswith(_PLAIN_ENDINGS):
                return file
    with copy.open("wb") as stream:
        stream.writelines(plain_text(read_blocks(file, limits.MOST_MODEL_BYTES)))
        stream.write(b"\n" if stream.tell() else b"")
    return copy


@contextlib.contextmanager
def _mapped(file: Path) -> Iterator[mmap.mmap]:
    if file.stat().st_size == 0:
        raise InputError("is empty, not a model")
    with file.open("rb") as stream:
        text = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        limits.check_line_lengths(text)
        yield text
    finally:
        with contextlib.suppress(BufferError):  # A traceback can still hold a view of the text.
            text.close()


def _format(text: mmap.mmap, extension: str) -> str:
    """The content decides between MPS and LP, so `model.lp.txt` is read too. Other formats go by their extension."""
    extension = "lp" if extension == "rlp" else extension
    if extension in other_formats.CHECKS:
        return extension
    if mps.BEGINNING.match(text) and not (extension == "lp" and text.find(b"\nROWS") < 0):
        return "mps"
    if lp.BEGINNING.match(text):
        return "lp"
    if extension in FORMATS:
        return extension
    raise InputError(f"is not a model in MPS or LP format, and its extension is none of {', '.join(FORMATS)}")


def _read_with_parser(text: mmap.mmap, format_: str) -> _Reading:
    source = Source(text[:])
    parsed = mps.parse(source) if format_ == "mps" else lp.parse(source)
    with _scip_failures(format_):
        return draft.build(parsed), source.warnings()


def _read_if_plain(text: mmap.mmap, file: Path, format_: str, log: Path) -> _Reading | None:
    """SCIP's reading of an LP or MPS file, or None if that may be wrong."""
    if not (scan := plain.scan(text, format_)):
        return None
    try:
        model = _read_with_scip(file, format_, log, scan.has_tiny_number)
    except InputError:
        return None
    report = log.read_text(encoding="utf-8", errors="replace")
    messages, may_have_invented = _free_row_warnings(text, _COMPLAINT.findall(report)), _INVENTING_KINDS.search(report)
    has_strays = _has_stray_column(model, scan) if format_ == "mps" else _has_variable_outside_rows(model, text, scan)
    has_clash = may_have_invented and invented.may_clash(text)
    if messages is None or has_strays or has_clash or not abs(model.getObjoffset()) < INFINITY:
        model.freeProb()
        return None
    if may_have_invented:
        invented.mark_scips(model, text)
    if format_ == "mps" and mps.PULP_MAXIMIZES.search(top := mps.top(text)) and "\nOBJSENSE" not in top:
        model.setMaximize()
    return model, messages


def _free_row_warnings(text: mmap.mmap, complaints: list[str]) -> list[str] | None:
    """Our warnings about further N rows, or None if SCIP complains of anything else."""
    source, names = Source(text[: text.find(b"\nCOLUMNS")] if complaints else b""), set()
    for complaint in complaints:
        if row := _FREE_ROW.match(complaint):
            source.warn(int(row[1]) - 1, mps.FREE_ROW, row[2])
            names.add(row[2])
        elif not (entry := _IGNORED_ENTRY.match(complaint)) or entry[1] not in names:
            return None
    return source.warnings()


def _has_stray_column(model: Model, scan: plain.Scan) -> bool:
    """SCIP adds a variable for a bound on an unknown column, and a slack variable for each indicator constraint."""
    extra = model.getNVars() - scan.columns
    return extra != 0 and extra != sum(each.getConshdlrName() == "indicator" for each in model.getConss())


def _has_variable_outside_rows(model: Model, text: mmap.mmap, scan: plain.Scan) -> bool:
    """SCIP creates an LP file's variables in the order of their first use, so only the last needs a look."""
    if lp.BY_PROGRAM.match(text) or not model.getNVars():
        return False
    name = re.escape(max(model.getVars(), key=lambda variable: variable.getIndex()).name.encode())
    for use in re.compile(rb"%s(?<=[\s+\-*\[:<=>]%s)(?=[\s+\-<>=*^\]\\])(?!\s*:)" % (name, name)).finditer(text):
        if b"\\" not in text[text.rfind(b"\n", 0, use.start()) + 1 : use.start()]:
            return use.start() > scan.rows_end
    return False


def _read_other_format(text: mmap.mmap, file: Path, format_: str, log: Path) -> Model:
    other_formats.CHECKS[format_](text)
    model = _read_with_scip(file, format_, log, bool(nl.BINARY_START.match(text) or tiny.MAYBE_TINY.search(text)))
    for row in model.getConss() if format_ == "fzn" else ():
        if row.getConshdlrName() == "linear" and model.getLhs(row) >= INFINITY:
            model.chgLhs(row, None)  # SCIP gives the rows of `int_le` and `int_lt` the left side +inf, not -inf.
    invented.mark_scips(model, text)
    return model


def _read_with_scip(file: Path, format_: str, log: Path, has_tiny_number: bool) -> Model:
    """SCIP's warnings go to `log`."""
    model = Model()
    model.hideOutput()
    checking = tiny.checking_tiny_coefficients(model) if has_tiny_number else contextlib.nullcontext()
    model.setLogfile(scip_path(log))
    model.setParam("display/verblevel", _EVERY_WARNING)
    try:
        with _scip_failures(format_), checking:
            model.readProblem(scip_path(os.path.realpath(file)), format_)
    finally:
        model.setLogfile(None)
        model.resetParam("display/verblevel")
    return model


@contextlib.contextmanager
def _scip_failures(format_: str) -> Iterator[None]:
    try:
        with scip_errors() as errors:
            yield
    except (MemoryError, InputError):
        raise
    except Exception as error:  # PySCIPOpt's errors share no narrower class.
        cause = re.sub(r".*model\.nl:", "line ", errors[0] if errors else str(error))  # SCIP names our copy.
        raise InputError(f"is not a valid model in {format_.upper()} format: {cause[:300]}") from None
