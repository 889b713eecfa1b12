import shutil
import tempfile

import pyscipopt
import pytest

from scylla_scip.client import shipped
from scylla_scip.scip.reading import read_model


@pytest.fixture(params=["Müller", "計画 año"])
def folder(request, tmp_path):
    (tmp_path / request.param).mkdir()
    return tmp_path / request.param


@pytest.mark.parametrize("extension", ["mps", "lp", "cip"])
def test_a_model_is_read_though_its_path_and_the_temporary_folder_are_not_ascii(
    extension, folder, tmp_path, monkeypatch
):
    model = pyscipopt.Model()
    model.addCons(2 * model.addVar("x", vtype="I", obj=3) >= 3)
    model.writeProblem(str(tmp_path / f"model.{extension}"), verbose=False)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    read = read_model(shutil.move(tmp_path / f"model.{extension}", folder / f"größe.{extension}"))
    read.optimize()
    assert read.getObjVal() == 6


def test_scip_reads_a_shipped_settings_file_from_a_folder_that_is_not_ascii(folder, monkeypatch):
    (folder / "fast.set").write_text("limits/nodes = 7\n")
    monkeypatch.setattr(shipped, "_folder", lambda: folder)
    model = pyscipopt.Model()
    model.readParams(shipped.settings_file("fast"))
    assert model.getParam("limits/nodes") == 7
