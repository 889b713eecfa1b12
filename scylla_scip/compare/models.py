"""The models named on the command line, and their best known values."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from scylla_scip.core.errors import InputError, printable
from scylla_scip.scip.reading.model import FORMATS
from scylla_scip.scip.reading.text import plain_text
from scylla_scip.scip.reading.unpack import COMPRESSED_SUFFIXES, read_blocks

_MOST_TEXT_BYTES = 2**24
_EXTENSION = re.compile(rf"\.({'|'.join(FORMATS)})({'|'.join(map(re.escape, COMPRESSED_SUFFIXES))})?$", re.IGNORECASE)


@dataclass(frozen=True)
class ModelFile:
    path: Path
    name: str
    sha256: str

    @classmethod
    def open(cls, path: Path) -> "ModelFile":
        try:
            return cls(path.absolute(), model_name(path), sha256(path))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def model_name(path: Path) -> str:
    return printable(_EXTENSION.sub("", path.name) or path.name)


def find_models(arguments: Iterable[str]) -> list[ModelFile]:
    """The models in these files, folders and MIPLIB `.test` lists, each once."""
    found: dict[tuple[str, str], ModelFile] = {}
    for argument in arguments:
        paths = list(_expand(Path(argument)))
        if not paths:
            raise InputError(f"{argument} holds no models (files such as .mps, .lp or .mps.gz)")
        for model in map(ModelFile.open, paths):
            found.setdefault((model.name, model.sha256), model)
    return list(found.values())


def labels(models: list[ModelFile]) -> list[str]:
    """The models' names. Two models with the same name also get their digests."""
    counts = Counter(model.name for model in models)
    return [model.name if counts[model.name] == 1 else f"{model.name} ({model.sha256[:6]})" for model in models]


class Optimum(float):
    """A best known value that has been proved optimal."""


def read_solu(path: Path) -> dict[str, float]:
    """The optimal and best known values of a MIPLIB `.solu` file, by model name."""
    values = {}
    for number, line in read_lines(path):
        tag, *words = line.split()
        if tag in ("=opt=", "=best=") and len(words) >= 2 and _is_number(words[-1]):
            values[model_name(Path(" ".join(words[:-1])))] = (Optimum if tag == "=opt=" else float)(words[-1])
        elif tag not in ("=inf=", "=unbd=", "=unkn=", "=feas=", "=bestdual="):
            raise InputError(f"{path}, line {number}: expected '=opt= NAME VALUE' or '=best= NAME VALUE'")
    return values


def _expand(path: Path) -> Iterator[Path]:
    if path.is_dir():
        yield from sorted(file for file in path.rglob("*") if _EXTENSION.search(file.name) and file.is_file())
    elif path.suffix.lower() == ".test":
        for number, line in read_lines(path):
            if not (path.parent / line).is_file():
                raise InputError(f"{path}, line {number}: no file {line} (paths are relative to the list)")
            yield path.parent / line
    else:
        yield path


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines of a small text file in any usual encoding, without blank lines and comments."""
    try:
        text = b"".join(plain_text(read_blocks(path, _MOST_TEXT_BYTES))).decode()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line.strip()


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False
