"""Reads a model file."""

import os
import tempfile
from pathlib import Path

from pyscipopt import Model

from scylla_scip.errors import InputError
from scylla_scip.scip.reading.text import plain_text
from scylla_scip.scip.reading.unpack import COMPRESSED_SUFFIXES, read_blocks

MOST_MODEL_BYTES = 2**34


def read_model(path: str | os.PathLike[str]) -> Model:
    """The model in the file, with SCIP's output hidden."""
    file = Path(path)
    suffixes = [suffix for suffix in map(str.lower, file.suffixes) if suffix not in COMPRESSED_SUFFIXES]
    model = Model()
    model.hideOutput()
    try:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "model" + "".join(suffixes[-1:]))
            with copy.open("wb") as stream:
                stream.writelines(plain_text(read_blocks(file, MOST_MODEL_BYTES)))
            model.readProblem(str(copy))
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None
    return model
