"""The results file: one line of JSON for each run. docs/compare.md describes the format."""

import json
import os
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from scylla_scip.core.errors import InputError

FORMAT = 1  # Fields may be added with defaults. Any other change needs a new number, and a reader for the old one.
PROOFS = ("optimal", "infeasible", "unbounded", "inforunbd")  # The statuses of a run that solved its model.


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
    """Everything that decides a run's result. A stored run answers a request only if all of it is equal."""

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
    source: str = ""  # A digest of Scylla's code, which tells two working copies of one version apart.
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
        setup = replace(Setup(**_known(Setup, line)), limits=Limits(**_known(Limits, line["limits"])))
        record = cls(setup, **_known(cls, line))
        record.incumbents = [Incumbent(*(entry[name] for name in Incumbent._fields)) for entry in line["incumbents"]]
        record.root_lp = RootLp(line["root_lp"]["seconds"], line["root_lp"]["finished"]) if record.root_lp else None
        return record


def read_records(path: Path) -> tuple[list[Record], int]:
    """The stored runs in order, and the number of lines that are no run, such as one cut off by a kill."""
    records, damaged = [], 0
    for text in path.read_bytes().splitlines() if path.exists() else []:
        if not text.strip():
            continue
        try:
            line = json.loads(text)
            version = line["format"]
            if version == FORMAT:
                records.append(Record.from_json(line))
        except (ValueError, KeyError, TypeError):
            damaged += 1
            continue
        if version != FORMAT:
            raise InputError(
                f"{path} holds results of format {version} and this release reads format {FORMAT}: "
                "upgrade scylla-scip, or choose another --out"
            )
    return records, damaged


def append_record(path: Path, record: Record) -> None:
    line = json.dumps(record.to_json()).encode() + b"\n"
    with path.open("a+b", buffering=0) as file:
        if file.seek(0, os.SEEK_END):
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":  # A kill cut the last line off: do not let it swallow this one.
                line = b"\n" + line
        file.write(line)


def _known(kind: type, line: dict[str, Any]) -> dict[str, Any]:
    return {entry.name: line[entry.name] for entry in fields(kind) if entry.name in line}
