"""OR-Tools beside other packages. What PDLP computes is tested in test_lp_solvers.py."""

import builtins

import pytest

from scylla_scip.client.loading import load_lp_solver


def test_a_clash_names_its_cure(monkeypatch):
    def clash(*arguments):
        raise ImportError("libortools.so.9: undefined symbol: SCIPcreate")

    with pytest.raises(ImportError, match=r"with pip.*halpern.*SCIPcreate"), monkeypatch.context() as patch:
        patch.setattr(builtins, "__import__", clash)
        load_lp_solver("pdlp")
