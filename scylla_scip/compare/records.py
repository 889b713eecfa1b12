"""The results file: one line of JSON for each run. docs/compare.md describes the format."""

import itertools
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, NamedTuple, get_args, get_origin

from scylla_scip.core.errors import InputError

FORMAT = 1  # Fields may be added with defaults. Any other change needs a new number, and a reader for the old one.
PROOFS = ("optimal", "infeasible", "unbounded", "inforunbd")  # A run with such a status has solved its model.
_NUMBER_TYPES: dict[type, tuple[type, ...]] = {bool: (bool,), int: (int,), float: (int, float)}
_LARGEST_NUMBER = 1e100  # It is far beyond any solver's infinity, and still safe to add and multiply.


class Incumbent(NamedTuple):
    time: float
    objective: float
    finder: str


class RootLp(NamedTuple):
    """How long SCIP worked on the first root LP, and whether that was enough to solve it."""

    seconds: float
    finished: bool


@dataclass(frozen=True)
class Limits:
    time: float
    threads: int
    memory_gb: float


@dataclass(frozen=True)
class Setup:
    """Everything that decides a run's result. A stored run is used only if all fields are equal."""

    model: str
    model_sha256: str
    contender: str
    seed: int
    limits: Limits
    settings: list[str]
    versions: dict[str, str]


@dataclass
class Record:
    setup: Setup
    status: str
    message: str = ""
    maximize: bool = False
    time: float = 0.0
    cpu_time: float | None = None
    incumbents: list[Incumbent] = field(default_factory=list)
    rejected: int = 0
    nodes: int | None = None
    root_lp: RootLp | None = None
    phases: dict[str, float] = field(default_factory=dict)
    source: str = ""  # This digest of Scylla's code tells two working copies of one version apart.
    machine: str = ""
    date: str = ""

    @property
    def objective(self) -> float | None:
        return self.incumbents[-1].objective if self.incumbents else None

    def to_json(self) -> dict[str, Any]:
        outcome = asdict(self)
        return {
            "format": FORMAT,
            **outcome.pop("setup"),
            **outcome,
            "incumbents": [incumbent._asdict() for incumbent in self.incumbents],
            "root_lp": self.root_lp._asdict() if self.root_lp else None,
        }

    @classmethod
    def from_json(cls, line: dict[str, Any]) -> "Record":
        """Raises ValueError or TypeError if a field is missing, of the wrong type, or impossible."""
        record = _read(cls, line | {"setup": line, "incumbents": line["incumbents"]})
        times = [0.0, *(incumbent.time for incumbent in record.incumbents)]
        amounts = [record.time, record.cpu_time or 0, record.nodes or 0, record.rejected, *record.phases.values()]
        if min(amounts) < 0 or any(later < earlier for earlier, later in itertools.pairwise(times)):
            raise ValueError("a time or a count runs backwards")
        return record


def read_records(path: Path) -> tuple[list[Record], int]:
    """Return the stored runs in order, and the number of damaged lines, such as one that a kill cut off."""
    records, damaged = [], 0
    for text in path.read_bytes().splitlines() if path.exists() else []:
        if not text.strip():
            continue
        try:
            line = json.loads(text)
            version = _read(int, line["format"])
            if version == FORMAT:
                records.append(Record.from_json(line))
        except (ValueError, KeyError, TypeError, RecursionError):
            damaged += 1
            continue
        if version != FORMAT:
            raise InputError(
                f"{path} holds results of format {version} and this release reads format {FORMAT}: "
                "upgrade scylla-scip, or choose another --out"
            )
    return records, damaged


def check_appendable(path: Path) -> None:
    """Refuse a file that cannot be written, or that holds data of another kind."""
    with path.open("a+b") as file:
        file.seek(0)
        content = file.read().strip()
    # A kill may have cut the only record short.
    if content and b'"model_sha256"' not in content and not content.startswith(b'{"format": 1, "model": '):
        raise InputError(f"{path} does not hold results of compare: move it, or choose another --out")


def append_record(path: Path, record: Record) -> None:
    line = json.dumps(record.to_json()).encode() + b"\n"
    with path.open("a+b") as file:
        if file.seek(0, os.SEEK_END):
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":  # A kill has cut the last line off, and this one must not join it.
                line = b"\n" + line
        file.write(line)


def _read(kind: Any, value: Any) -> Any:
    """Convert a JSON value to the annotated type `kind`. Fields that a later release has added are skipped."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if value is None and NoneType in parts else _read(parts[0], value)
    if origin is list and isinstance(value, list):
        return [_read(parts[0], item) for item in value]
    if origin is dict and isinstance(value, dict):
        return {_read(parts[0], key): _read(parts[1], item) for key, item in value.items()}
    if kind in (Record, Setup, Limits, Incumbent, RootLp) and isinstance(value, dict):
        return kind(**{name: _read(part, value[name]) for name, part in kind.__annotations__.items() if name in value})
    if kind is str and isinstance(value, str):
        return value.encode(errors="replace").decode()  # JSON can hold a lone surrogate, and UTF-8 cannot.
    if type(value) in _NUMBER_TYPES.get(kind, ()) and abs(value) < _LARGEST_NUMBER:
        return kind(value)
    raise TypeError(f"expected {kind}")
