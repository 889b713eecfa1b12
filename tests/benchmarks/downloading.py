"""Downloads the models of a collection's lists, for the scripts in `miplib/`, `qplib/` and `minlplib/`."""

import argparse
import gzip
import http.client
import shutil
import sys
import urllib.error
import urllib.parse
import urllib.request
import zlib
from pathlib import Path
from typing import NamedTuple

PATIENCE_SECONDS = 60


class Collection(NamedTuple):
    name: str
    folder: Path  # Of its lists.
    url: str
    is_packed: bool  # Or else the site has plain LP or .nl files, which are packed as they arrive.


def models_of(listing: Path) -> list[Path]:
    lines = map(str.strip, listing.read_text(encoding="utf-8").splitlines())
    return [listing.parent / line for line in lines if line and not line.startswith("#")]


def fetch(url: str, target: Path, is_packed: bool) -> None:
    """The file appears only when it is whole, so one that exists needs no second look."""
    target.parent.mkdir(exist_ok=True)
    draft = target.with_name(target.name + ".part")
    try:
        with (
            urllib.request.urlopen(url, timeout=PATIENCE_SECONDS) as response,
            (open if is_packed else gzip.open)(draft, "wb") as file,
        ):
            shutil.copyfileobj(response, file)
        with gzip.open(draft) as model:  # Its checksum exposes a cut download, or an error page.
            head = tail = model.read(1)
            while block := model.read(2**20):
                tail = (tail + block)[-100:]
        # An .nl file has no last word. Its reader finds out from the counts in its header if it is cut short.
        is_model = head in (b"g", b"b") if target.name.endswith(".nl.gz") else tail.lower().split()[-1:] == [b"end"]
        if not tail or not (is_packed or is_model):
            raise EOFError("the file is empty or cut short")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def download(models: list[Path], address: str, is_packed: bool) -> int:
    """The number of models that are still missing. One that fails does not stop the others."""
    missing = [model for model in dict.fromkeys(models) if not model.exists()]
    for number, model in enumerate(missing, start=1):
        print(f"{number}/{len(missing)} {model.name}", flush=True)
        try:
            name = urllib.parse.quote(model.name if is_packed else model.stem)
            fetch(f"{address.rstrip('/')}/{name}", model, is_packed)
        except (OSError, EOFError, ValueError, zlib.error, http.client.HTTPException) as error:
            print(f"{model.name}: {error}", file=sys.stderr)
            if type(error) in (urllib.error.URLError, ValueError):  # No server: the rest would fail alike.
                break
    return sum(not model.exists() for model in missing)


def main(collection: Collection, argv: list[str] | None = None) -> int:
    known = sorted(listing.stem for listing in collection.folder.glob("*.test"))
    parser = argparse.ArgumentParser(description=f"Downloads the models of the lists from {collection.name}.")
    parser.add_argument("lists", nargs="*", metavar="LIST", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--url", default=collection.url, help="the folder on the web that holds the models")
    arguments = parser.parse_args(argv)
    names = [Path(name).stem for name in arguments.lists] or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no list {unknown[0]!r}: choose from {', '.join(known)}")
    models = [model for name in names for model in models_of(collection.folder / f"{name}.test")]
    if failed := download(models, arguments.url, collection.is_packed):
        print(f"{failed} still missing: check the connection and --url; the same command resumes", file=sys.stderr)
    return int(failed > 0)
