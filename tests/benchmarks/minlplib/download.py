"""Downloads the models of the benchmark's lists from MINLPLib, into `models/` beside the lists."""

import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from downloading import Collection, main  # noqa: E402

if __name__ == "__main__":
    sys.exit(main(Collection("MINLPLib", HERE, "https://www.minlplib.org/nl", is_packed=False)))
