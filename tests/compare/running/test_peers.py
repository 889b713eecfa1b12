import numpy as np
import pytest

from scylla_scip.compare.running.peers import linear_model
from scylla_scip.scip.capi import library
from scylla_scip.scip.reading import read_model
from tests.compare.studies import MIXED, MIXED_OPTIMUM, write


@pytest.fixture(autouse=True, params=["C functions", "getters"])
def source(request, monkeypatch):
    if request.param == "getters":
        monkeypatch.setattr(library, "load", lambda: None)


def test_the_variables_are_in_the_files_order_with_repeats_added_up(tmp_path):
    model = linear_model(read_model(write(tmp_path, "m.lp", MIXED.replace("4 y + 4 b <=", "y + 4 b + 3 y <="))))
    assert model.objective(np.array([1, 2, 0, -2])) == MIXED_OPTIMUM
    assert model.matrix.indices.tolist() == [0, 1, 2, 1, 3]
    arrays = model._replace(matrix=model.matrix.toarray())._asdict()
    assert {name: np.asarray(value).tolist() for name, value in arrays.items()} == {
        "cost": [-1, -5, -4, 0],
        "lower": [0, 0, 0, -np.inf],
        "upper": [3, 5, 1, np.inf],
        "is_integer": [False, True, True, False],
        "matrix": [[1, 4, 4, 0], [0, 1, 0, 1]],
        "lhs": [-np.inf, 0],
        "rhs": [9, 0],
        "sign": -1,
        "offset": 7,
    }


def test_a_negated_variable_moves_the_side(tmp_path):
    text = "* #variable= 2 #constraint= 1\nmin: +1 x1 +2 x2;\n+2 x1 +3 ~x2 >= 2;\n"
    model = linear_model(read_model(write(tmp_path, "m.opb", text)))
    assert (model.matrix.toarray().tolist(), model.lhs.tolist()) == ([[2, -3]], [-1])


def test_a_model_may_have_no_row(tmp_path):
    model = linear_model(read_model(write(tmp_path, "m.lp", "Maximize\n obj: x\nSubject To\nBinary\n x\nEnd\n")))
    assert model.matrix.shape == (0, 1)
