"""A coefficient that SCIP would take for zero is refused if it can matter, in each format, and dropped otherwise."""

import pytest
from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import read_model

SPELLINGS = ["1e-9", "1E-10", "0.000000001", "0.0000000005", "0.001e-7", "250e-12", "1e-19"]
FORMATS = ["lp", "mps", "cip", "pip"]


def write(folder, extension, cost, entry, upper):
    """Maximize `cost size + other` subject to `entry size + other <= 5`."""
    model, path = Model(), folder / f"model.{extension}"
    size, other = model.addVar("size", ub=upper), model.addVar("other", ub=1)
    model.addCons(77 * size + other <= 5, "disk")
    model.setObjective(88 * size + other, "maximize")
    model.writeProblem(str(path), verbose=False)
    path.write_text(path.read_text().replace("77", entry).replace("88", cost))
    return path


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("tiny", SPELLINGS)
def test_one_that_can_matter_is_refused(tmp_path, extension, tiny):
    with pytest.raises(InputError, match=r"'size' has the coefficient .* in the row 'disk'"):
        read_model(write(tmp_path, extension, "1", tiny, 1e15))
    with pytest.raises(InputError, match=r"'size' has the coefficient .* in the objective"):
        read_model(write(tmp_path, extension, tiny, "1", 1e15))


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize(("entry", "upper"), [("1e-12", 10), ("5.5e-17", None)], ids=["bounded", "rounding error"])
def test_one_that_cannot_matter_is_dropped(tmp_path, extension, entry, upper):
    model = read_model(write(tmp_path, extension, "0", entry, upper))
    assert model.getValsLinear(model.getConss()[0]) == {"other": 1}
    assert model.epsilon() == 1e-9


@pytest.mark.parametrize("extension", FORMATS)
def test_a_small_one_is_kept(tmp_path, extension):
    model = read_model(write(tmp_path, extension, "1", "2e-9", 1e15))
    assert model.getValsLinear(model.getConss()[0]) == {"size": 2e-9, "other": 1}
