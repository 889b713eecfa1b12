"""Whatever passes for plain, SCIP and our parser read as one model. Whatever does not, our parser reads or refuses."""

import random
import re

import pytest

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import draft, lp, mps
from scylla_scip.scip.reading import model as model_reader
from scylla_scip.scip.reading.source import Source
from tests.samples import LP, MPS, assignment_model

SAMPLES = [
    ("lp", LP),
    (
        "lp",
        "min\nobj:\n+1 x(1)\n-2.5e-1 y + [ 2 x(1) ^2 ] / 2 + 3\ns.t.\nc:\n+1 x(1) + y\n>= -1\nd: z = 1 -> y <= 2\n"
        "bounds\n -inf <= x(1) <= 4\n y free\nbinary\n z\nsos\n s: S1:: y:1 z:2\nend\n",
    ),
    ("mps", MPS),
    ("mps", re.sub(" +", " ", MPS).replace("BOUNDS", "RANGES\n r oven 2\nBOUNDS\n LO bnd tarts -1\n MI bnd crumbs")),
    ("mps", MPS.replace("loaves    9", "loaves    1").replace("ENDATA", "SOS\n S1 s\n tarts 1\n crumbs 2\nENDATA")),
    ("mps", MPS.replace("ENDATA", "QUADOBJ\n tarts crumbs -2\nQCMATRIX oven\n tarts tarts 1\nENDATA")),
    ("mps", MPS.replace(" L  oven", " N  note\n L  oven").replace("RHS\n", "    crumbs note 3\nRHS\n")),
]
WORDS = (
    "+ - <= >= = : [ ] * ^ / $ \\ ; , ( 0 1 -1 1e400 inf nan free gen bin end st max Bounds x RHS BOUNDS UP LO FX FR"
)
WORDS = [*WORDS.split(), "BV", "PL", "LI", "UI", "SC", "N", "'MARKER'", "\n", "\t", "\f", "é", "w" * 300, " " * 1100]


def mutated(text, draw):
    for _ in range(draw.choice([1, 1, 2, 4])):
        pieces = draw.choice([re.findall(r"\s+|\S+", text), text.splitlines(keepends=True), list(text)])
        place, other = draw.randrange(len(pieces)), draw.choice([draw.choice(pieces), draw.choice(WORDS)])
        pieces[place] = draw.choice(["", other, other, pieces[place] + other, f"{pieces[place]} {other} "])
        text = "".join(pieces)
    return text + "\n"


def describe(model):
    def linear(row):
        entries = {}
        for variable, value in zip(model.getConsVars(row), model.getConsVals(row), strict=True):
            entries[variable.name] = entries.get(variable.name, 0) + value
        return clip(model.getLhs(row)), clip(model.getRhs(row)), {name: each for name, each in entries.items() if each}

    def clip(value):
        return max(-1e20, min(value, 1e20))

    columns = {
        each.name: (each.getObj(), clip(each.getLbOriginal()), clip(each.getUbOriginal()), each.vtype() == "CONTINUOUS")
        for each in model.getVars()
        if not each.name.startswith(("indslack", "qmatrixvar", "quadobjvar"))
    }
    rows = [linear(row) for row in model.getConss() if row.isLinear() and not row.name.startswith("indlin")]
    return model.getObjectiveSense(), model.getObjoffset(), columns, rows, model.getNConss()


def read_if_plain(path):
    with model_reader._mapped(path) as text:
        return model_reader._read_if_plain(text, path, path.suffix[1:], path.with_suffix(".log"))


def check_agreement(path, text):
    """Returns whether the text was plain."""
    path.write_text(text, encoding="utf-8")
    path.with_suffix(".log").unlink(missing_ok=True)
    scips, source = read_if_plain(path), Source(text.encode())
    try:
        ours = (lp if path.suffix == ".lp" else mps).parse(source)
    except InputError as error:
        assert scips is None, (text, error)
        return False
    if scips is not None:
        assert describe(scips[0]) == describe(draft.build(ours)), text
    return scips is not None


@pytest.mark.parametrize(("extension", "text"), SAMPLES, ids=range(len(SAMPLES)))
def test_mutations(tmp_path, extension, text):
    draw, path = random.Random(0), tmp_path / f"model.{extension}"
    assert check_agreement(path, text)
    assert 2 < sum(check_agreement(path, mutated(text, draw)) for _ in range(100)) < 70


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_what_scip_writes_is_plain(tmp_path, extension):
    path = tmp_path / f"model.{extension}"
    assignment_model(4, 1500).writeProblem(str(path), verbose=False)
    assert check_agreement(path, path.read_text())


def test_a_million_rows_stay_with_scips_reader(tmp_path, monkeypatch):
    """SCIP pads its count of constraints to seven digits, so from a million on that line begins with no blank."""
    read_with_scip = model_reader._read_with_scip

    def report_a_million(file, format_, log, has_tiny_number):
        model = read_with_scip(file, format_, log, has_tiny_number)
        report, count = re.subn(r"(?m)^[ \d]{7}(?= constraints of type)", "1000000", log.read_text())
        assert count == 1
        log.write_text(report)
        return model

    monkeypatch.setattr(model_reader, "_read_with_scip", report_a_million)
    monkeypatch.setattr(model_reader, "_read_with_parser", lambda *_: pytest.fail("our parser is ten times slower"))
    (tmp_path / "model.mps").write_text(MPS)
    assert model_reader.read_model(tmp_path / "model.mps").getNConss() > 0
