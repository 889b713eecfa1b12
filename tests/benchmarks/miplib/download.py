"""Downloads the models of the benchmark's lists from MIPLIB, into `models/` beside the lists."""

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

MIPLIB = "https://miplib.zib.de/WebData/instances"
HERE = Path(__file__).resolve().parent
PATIENCE_SECONDS = 60


def models_of(listing: Path) -> list[Path]:
    lines = map(str.strip, listing.read_text(encoding="utf-8").splitlines())
    return [listing.parent / line for line in lines if line and not line.startswith("#")]


def fetch(url: str, target: Path) -> None:
    """The file appears only when it is whole, so one that exists needs no second look."""
    target.parent.mkdir(exist_ok=True)
    draft = target.with_name(target.name + ".part")
    try:
        with urllib.request.urlopen(url, timeout=PATIENCE_SECONDS) as response, draft.open("wb") as file:
            shutil.copyfileobj(response, file)
        with gzip.open(draft) as model:  # Its checksum exposes a cut download, or an error page.
            if not sum(map(len, iter(lambda: model.read(2**20), b""))):
                raise EOFError("the file is empty")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def download(models: list[Path], address: str) -> int:
    """The number of models that are still missing. One that fails does not stop the others."""
    missing = [model for model in dict.fromkeys(models) if not model.exists()]
    for number, model in enumerate(missing, start=1):
        print(f"{number}/{len(missing)} {model.name}", flush=True)
        try:
            fetch(f"{address.rstrip('/')}/{urllib.parse.quote(model.name)}", model)
        except (OSError, EOFError, ValueError, zlib.error, http.client.HTTPException) as error:
            print(f"{model.name}: {error}", file=sys.stderr)
            if type(error) in (urllib.error.URLError, ValueError):  # No server: the rest would fail alike.
                break
    return sum(not model.exists() for model in missing)


def main(argv: list[str] | None = None) -> int:
    known = sorted(listing.stem for listing in HERE.glob("*.test"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", nargs="*", metavar="LIST", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--url", default=MIPLIB, help="the folder on the web that holds the models (default: MIPLIB's)")
    arguments = parser.parse_args(argv)
    names = [Path(name).stem for name in arguments.lists] or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no list {unknown[0]!r}: choose from {', '.join(known)}")
    if failed := download([model for name in names for model in models_of(HERE / f"{name}.test")], arguments.url):
        print(f"{failed} still missing: check the connection and --url; the same command resumes", file=sys.stderr)
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
