import pytest
from pyscipopt import Model

from scylla_scip.core.problem import Problem
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.loader import load_problem
from scylla_scip.scip.subsolvers.sub_mip import plugin_symbols


def test_a_tight_tolerance_takes_sumepsilon_with_it_as_scip_11_demands():
    model = Model()
    model.setParams({"misc/usevartable": False, "misc/useconstable": False})
    load_problem(library.pointer(model), Problem.build([1], [[1]], 0, 1, 0, 1, True, tolerance=1e-8))
    assert model.getParam("numerics/sumepsilon") <= model.getParam("numerics/feastol") == 1e-8


@pytest.mark.parametrize("symbol", plugin_symbols())
def test_every_plugin_of_the_sub_mip_exists(symbol):
    assert library.require().has(symbol)
