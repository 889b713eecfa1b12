"""OR-Tools beside other packages. What PDLP computes is tested in test_lp_solvers.py."""

import builtins
import sys

import pytest

from scylla_scip.client.loading import load_lp_solver
from scylla_scip.engines.lp import pdlp


@pytest.mark.parametrize(
    ("symbol", "cure"), [("_Z19setLocalOptionValueRK15HighsLogOptions", "highspy>=1.16"), ("SCIPcreate", "with pip")]
)
def test_a_clash_names_its_cure(symbol, cure, monkeypatch):
    def clash(*arguments):
        raise ImportError(f"libortools.so.9: undefined symbol: {symbol}")

    with pytest.raises(ImportError, match=f"{cure}.*halpern.*{symbol}"), monkeypatch.context() as patch:
        patch.setattr(builtins, "__import__", clash)
        load_lp_solver("pdlp")


@pytest.mark.parametrize(("file", "warning_count"), [("libhighs.so.1", 1), ("_core.so", 0)])
def test_it_warns_if_highspy_can_no_longer_be_imported(file, warning_count, tmp_path, monkeypatch, recwarn):
    (tmp_path / "highspy").mkdir()
    for name in ("__init__.py", file):
        (tmp_path / "highspy" / name).touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(pdlp, "load_pdlp", lambda: None)
    for name in ("highspy", "ortools"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    load_lp_solver("pdlp")
    assert sum("highspy>=1.16" in str(each.message) for each in recwarn) == warning_count
