"""The download, from a server of the test's own."""

import functools
import gzip
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from scylla_scip.compare.models import find_models, model_name, read_solu
from tests.benchmarks.miplib import download
from tests.samples import MPS

PACKED = gzip.compress(MPS.encode())


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The folder that is served. The lists are in its parent."""
    (folder := tmp_path / "site").mkdir()
    (tmp_path / "small.test").write_text("# A comment\nmodels/a.mps.gz\nmodels/b.mps.gz\n")
    with HTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(download, "HERE", tmp_path)
        monkeypatch.setattr(download, "MIPLIB", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder
        server.shutdown()


@pytest.mark.parametrize("damaged", [None, b"", b"<html>Sorry</html>", PACKED[:-9]])
def test_a_bad_file_is_not_kept_and_a_second_call_fetches_only_it(site, capsys, damaged):
    (site / "b.mps.gz").write_bytes(PACKED)
    if damaged is not None:
        (site / "a.mps.gz").write_bytes(damaged)
    assert download.main([]) == 1
    assert "1 still missing" in capsys.readouterr().err
    assert [file.name for file in (site.parent / "models").iterdir()] == ["b.mps.gz"]
    (site / "b.mps.gz").rename(site / "a.mps.gz")
    assert download.main(["small"]) == 0
    assert [model.path.read_bytes() for model in find_models([str(site.parent / "small.test")])] == [PACKED] * 2


def test_an_unknown_list_is_refused(site, capsys):
    with pytest.raises(SystemExit):
        download.main(["smal"])
    assert "choose from small" in capsys.readouterr().err


def test_every_feasible_model_has_a_best_known_value():
    lists = [listing for listing in download.HERE.glob("*.test") if listing.stem != "edge"]
    names = {model_name(model) for listing in lists for model in download.models_of(listing)}
    assert len(names) == 170 and names == read_solu(download.HERE / "best.solu").keys()
