import numpy as np
import pytest

from scylla_scip.compare.running.original import Original
from scylla_scip.scip.capi import library
from scylla_scip.scip.reading import read_model
from tests.compare.studies import MIXED, write


@pytest.fixture(params=["C functions", "getters"])
def original(request, tmp_path, monkeypatch):
    model = read_model(write(tmp_path, "model.lp", MIXED.replace("4 y + 4 b <=", "y + 4 b + 3 y <=")))
    if request.param == "getters":
        monkeypatch.setattr(library, "load", lambda: None)
    return Original(model)


def test_arrays_are_in_the_files_order_with_repeats_added_up(original):
    arrays = {name: np.asarray(value).tolist() for name, value in original.arrays().items()}
    assert arrays == {
        "maximize": True,
        "offset": 7,
        "cost": [1, 5, 4, 0],
        "lower": [0, 0, 0, -np.inf],
        "upper": [3, 5, 1, np.inf],
        "integer": [False, True, True, False],
        "lhs": [-np.inf, 0],
        "rhs": [9, 0],
        "rows": [0, 0, 0, 1, 1],
        "columns": [0, 1, 2, 1, 3],
        "values": [1, 4, 4, 1, 1],
    }


@pytest.mark.parametrize("point", [[2, 2, 0, -2], [0, 1.5, 0, -1.5], [4, 0, 0, 0], [np.nan, 0, 0, 0], [0, 0]])
def test_a_wrong_point_is_rejected_before_and_after_a_solve(original, point):
    assert original.check(np.array(point, dtype=float)) is None
    original.model.setParam("numerics/feastol", 1e-3)
    original.model.optimize()
    assert original.check(np.array(point, dtype=float)) is None
    assert original.check(np.array([1.0005, 2, 0, -2])) is None


def test_the_best_point_passes(original):
    original.model.optimize()
    assert original.best_point().tolist() == pytest.approx([1, 2, 0, -2])
    assert original.check(original.best_point()) == pytest.approx(18)
