"""The download, from a server of the test's own."""

import functools
import gzip
import subprocess
import sys
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from scylla_scip.compare.models import find_models, model_name, read_solu
from tests.benchmarks import downloading
from tests.samples import MPS

HERE = Path(__file__).parent
PACKED = gzip.compress(MPS.encode())


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The folder that is served, and a collection whose lists are in its parent."""
    (folder := tmp_path / "site").mkdir()
    (tmp_path / "small.test").write_text("# A comment\nmodels/a.mps.gz\nmodels/b.mps.gz\n")
    with HTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder, downloading.Collection("Test", tmp_path, f"http://127.0.0.1:{server.server_port}", True)
        server.shutdown()


@pytest.mark.parametrize("damaged", [None, b"", b"<html>Sorry</html>", PACKED[:-9]])
def test_a_bad_file_is_not_kept_and_a_second_call_fetches_only_it(served, capsys, damaged):
    site, collection = served
    (site / "b.mps.gz").write_bytes(PACKED)
    if damaged is not None:
        (site / "a.mps.gz").write_bytes(damaged)
    assert downloading.main(collection, []) == 1
    assert "1 still missing" in capsys.readouterr().err
    assert [file.name for file in (site.parent / "models").iterdir()] == ["b.mps.gz"]
    (site / "b.mps.gz").rename(site / "a.mps.gz")
    assert downloading.main(collection, ["small"]) == 0
    assert [model.path.read_bytes() for model in find_models([str(site.parent / "small.test")])] == [PACKED] * 2


def test_an_unknown_list_is_refused(served, capsys):
    with pytest.raises(SystemExit):
        downloading.main(served[1], ["smal"])
    assert "choose from small" in capsys.readouterr().err


def test_a_plain_file_is_packed_unless_it_is_cut_short(served):
    (site, collection), text = served, b"Maximize\n x\nBinary\n x\nEnd\n"
    (site.parent / "small.test").write_text("models/a.lp.gz\nmodels/b.lp.gz\n")
    (site / "a.lp").write_bytes(text)
    (site / "b.lp").write_bytes(text[:-5])
    assert downloading.main(collection._replace(is_packed=False), []) == 1
    assert [gzip.decompress(file.read_bytes()) for file in (site.parent / "models").iterdir()] == [text]


def test_an_error_page_is_no_nl_file(served):
    site, collection = served
    (site.parent / "small.test").write_text("models/a.nl.gz\nmodels/b.nl.gz\n")
    (site / "a.nl").write_text("g3 1 1 0")
    (site / "b.nl").write_text("<html>Sorry</html>")
    assert downloading.main(collection._replace(is_packed=False), []) == 1
    assert [file.name for file in (site.parent / "models").iterdir()] == ["a.nl.gz"]


@pytest.mark.parametrize(
    ("folder", "count", "example"), [("miplib", 182, "hard-lp"), ("qplib", 61, "qubo"), ("minlplib", 60, "held-out")]
)
def test_every_feasible_model_has_a_best_known_value_and_a_script(folder, count, example):
    lists = [listing for listing in (HERE / folder).glob("*.test") if listing.stem != "edge"]
    names = {model_name(model) for listing in lists for model in downloading.models_of(listing)}
    assert len(names) == count and names == read_solu(HERE / folder / "best.solu").keys()
    assert example in subprocess.check_output([sys.executable, HERE / folder / "download.py", "--help"], text=True)
