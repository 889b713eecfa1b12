import gzip

import pytest
from pyscipopt import Model

from scylla_scip import ScyllaHeur
from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import assign, read_settings

SETTINGS = """emphasis: separating off
# A comment with an accent: é
heuristics/scylla/freq = -1
heuristics/scylla/timing = "start,node"  # And another.
limits/gap = 0.5 fix
limits/nodes=7
lp/initalgorithm = d
lp/presolving = FALSE
visual/vbcfilename = "a # b"
"""


def new_model():
    model = Model()
    model.hideOutput()
    model.includeHeur(ScyllaHeur())
    return model


def after_reading(folder, content):
    model, path = new_model(), folder / "my.set"
    path.write_bytes(content)
    read_settings(model, path)
    return model.getParams()


@pytest.mark.parametrize(
    "content",
    [
        SETTINGS.encode(),
        SETTINGS.encode("utf-8-sig"),
        SETTINGS.encode("utf-16"),
        SETTINGS.replace(" ", "\xa0").encode("cp1252"),
        SETTINGS.replace("\n", "\r").encode(),
        SETTINGS.replace("\n", "\r\n").rstrip().encode(),
        SETTINGS.replace('"', "\u201d").replace("-", "\u2013").encode(),
        gzip.compress(SETTINGS.encode()),
    ],
    ids=["clean", "mark", "UTF-16", "code page", "CR", "CRLF", "word processor", "gzip"],
)
def test_every_saving_gives_what_scip_reads_from_the_clean_file(tmp_path, content):
    oracle, clean = new_model(), tmp_path / "clean.set"
    clean.write_text(SETTINGS, encoding="utf-8")
    oracle.readParams(str(clean))
    assert oracle.getParam("heuristics/scylla/freq") == -1
    assert after_reading(tmp_path, content) == oracle.getParams()


def test_a_full_dump_of_scips_parameters_is_read(tmp_path):
    source, dump = new_model(), tmp_path / "all.set"
    source.setParams({"heuristics/scylla/lpsolver": "simplex", "limits/stallnodes": 2**40})
    source.writeParams(str(dump), onlychanged=False, verbose=False)
    oracle = new_model()
    oracle.readParams(str(dump))
    assert oracle.getParam("limits/stallnodes") == 2**40
    assert after_reading(tmp_path, dump.read_bytes()) == oracle.getParams()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("heuristics/scylla/timelimt = 5", "did you mean 'heuristics/scylla/timelimit'"),
        ("limits/tiem = 5", "did you mean 'limits/time'"),
        ("alhpa = 0.5", "did you mean 'alpha'"),
        ("heuristics/scylla/alpha = 0,5", "comma"),
        ("heuristics/scylla/alpha = 1.5", "from 0 to 1"),
        ("heuristics/scylla/alpha = nan", "must be a number"),
        ("heuristics/scylla/lpsolver = pdpl", "did you mean 'pdlp'"),
        ("limits/time = 10s", "must be a number"),
        ("limits/time = -1", "range"),
        ("limits/time =", "no value"),
        ("limits/time 5", "NAME = VALUE"),
        ("limits/nodes = 1.5", "integer"),
        ("limits/nodes = 1 000", "integer"),
        ("limits/maxsol = 99999999999", "range"),
        ("lp/presolving = maybe", "TRUE or FALSE"),
        ("lp/initalgorithm = z", "lp/initalgorithm cannot be 'z'"),
        ("lp/initalgorithm = dual", "lp/initalgorithm cannot be 'dual'"),
        ('visual/vbcfilename = "open', "quotation mark"),
        ("emphasis: speed", "unknown emphasis"),
    ],
)
def test_a_bad_line_is_refused_by_number(tmp_path, capfd, line, cause):
    with pytest.raises(InputError, match=f"my.set: line 2: .*{cause}"):
        after_reading(tmp_path, f"limits/gap = 0\r\n{line}\r\n".encode())
    assert capfd.readouterr() == ("", "")


def test_an_empty_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="empty"):
        after_reading(tmp_path, b"")


@pytest.mark.parametrize(
    ("assignment", "name", "value"),
    [
        ("limits/nodes=1e3", "limits/nodes", 1000),  # SCIP alone reads 1.
        ("limits/nodes=9007199254740993", "limits/nodes", 2**53 + 1),
        ("timelimit=2.5", "heuristics/scylla/timelimit", 2.5),
        ("time_limit = inf", "heuristics/scylla/timelimit", 1e20),
        ("freq=3", "heuristics/scylla/freq", 3),
        ("timing=start, node", "heuristics/scylla/timing", "start,node"),
        ("factorize=false", "heuristics/scylla/factorize", False),
    ],
)
def test_assignments(assignment, name, value):
    model = new_model()
    assign(model, assignment)
    assert model.getParam(name) == value
