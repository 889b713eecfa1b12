"""Each way of saving a model gives the clean file's model, or one line that names the cause."""

import bz2
import codecs
import errno
import gzip
import lzma
import os
import unicodedata

import pytest
from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import limits, read_model, unpack
from scylla_scip.scip.reading import model as model_reader
from tests.samples import LP, MPS, OPTIMUM, assignment_model

TEXTS = {"lp": LP, "mps": MPS}

SAVINGS = {
    "clean": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "DOS end mark": lambda text: text.rstrip().encode() + b"\x1a",
    "blank lines and trailing blanks": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "tabs": lambda text: text.replace("    ", "\t").encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "non-breaking spaces in a code page": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "zero-width spaces": lambda text: text.replace("tarts", "tarts\u200b", 1).encode(),
    "typographic signs": lambda text: text.replace("-", "\u2212").replace("<=", "\u2264").encode(),
    "dashes and curly quotes": lambda text: text.replace("-", "\u2013").replace("'", "\u2019").encode("cp1252"),
    "gzip, whatever the name": lambda text: gzip.compress(text.encode()),
    "all at once": lambda text: bz2.compress(text.replace(" ", "\xa0").replace("\n", "\r").encode("utf-16")),
}


def read(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_model(path)


def optimum(model):
    model.optimize()
    assert model.getStatus() == "optimal"
    return pytest.approx(model.getObjVal())


def describe(model):
    variables = {each.name: (each.getObj(), each.getUbOriginal(), each.vtype()) for each in model.getVars()}
    rows = [(model.getLhs(row), model.getRhs(row), model.getValsLinear(row)) for row in model.getConss()]
    return model.getObjectiveSense(), variables, rows


def read_with_scip_alone(path):
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    return model


@pytest.mark.parametrize("extension", TEXTS)
@pytest.mark.parametrize("saving", SAVINGS)
def test_every_saving_gives_the_model_that_scip_reads_from_the_clean_file(tmp_path, saving, extension):
    clean = tmp_path / f"clean.{extension}"
    clean.write_text(TEXTS[extension])
    model = read(tmp_path, f"saved.{extension}", SAVINGS[saving](TEXTS[extension]))
    assert describe(model) == describe(read_with_scip_alone(clean))
    assert optimum(model) == OPTIMUM


@pytest.mark.parametrize("block_size", [8, 9, 31])
def test_blocks_may_end_inside_a_character_or_a_line_end(monkeypatch, tmp_path, block_size):
    monkeypatch.setattr(unpack, "BLOCK_SIZE", block_size)
    saved = MPS.replace("tarts", "crêpe").replace(" ", "\xa0").replace("\n", "\r\n")
    for encoding in ("utf-8", "utf-16"):
        assert optimum(read(tmp_path, "model.mps", saved.encode(encoding))) == OPTIMUM
        with pytest.raises(InputError, match="line 23:"):
            read(tmp_path, "model.mps", saved.replace("1.5", "1,5").encode(encoding))


@pytest.mark.parametrize("extension", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_accented_names_survive(tmp_path, extension, encoding):
    model = read(tmp_path, f"model.{extension}", TEXTS[extension].replace("tarts", "crêpes\u2013œuf").encode(encoding))
    assert {variable.name for variable in model.getVars()} == {"loaves", "crêpes\u2013œuf", "crumbs"}
    assert optimum(model) == OPTIMUM


@pytest.mark.parametrize(("name", "encoding"), [("торт", "cp1251"), ("koláčeší", "cp1250"), ("蛋糕", "gbk")])
def test_other_code_pages_change_only_the_names(tmp_path, name, encoding):
    assert optimum(read(tmp_path, "model.lp", LP.replace("tarts", name).encode(encoding))) == OPTIMUM


@pytest.mark.parametrize("name", ["表", "麺"])
def test_bytes_that_would_become_a_comment_or_a_minus_are_refused(tmp_path, name):
    with pytest.raises(InputError, match="save it as UTF-8"):
        read(tmp_path, "model.lp", LP.replace("tarts", name).encode("cp932"))


def test_a_name_in_two_encodings_is_refused(tmp_path):
    saved = LP.encode().replace(b"tarts", "crêpes".encode("cp1252"), 1).replace(b"tarts", "crêpes".encode())
    with pytest.raises(InputError, match="mixed encoding; save it as UTF-8"):
        read(tmp_path, "model.lp", saved)


def test_two_spellings_of_one_accent_are_one_name(tmp_path):
    saved = LP.replace("tarts", unicodedata.normalize("NFD", "crêpes"), 2).replace("tarts", "crêpes")
    assert optimum(read(tmp_path, "model.lp", saved)) == OPTIMUM


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("MODEL.LP", LP),
        ("Model.Mps.GZ", gzip.compress(MPS.encode(), mtime=0)),
        ("model.MPS.Bz2", bz2.compress(MPS.encode())),
        ("model.lp.xz", lzma.compress(LP.encode())),
        ("unpacked-by-a-browser.mps.gz", MPS),
        ("model.lp.txt", LP),
        ("no-extension", MPS),
        ("really-mps.lp", MPS),
        ("mon modèle v1.2.lp", LP),
        ("words-in-names.lp", LP.replace("flour", "end").replace("crumbs", "x(1,2)").replace("bakery", "nan 1,5 end")),
        ("pulp.mps", "*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", "")),
        ("numbers.mps", MPS.replace("16.5", "+.165E+2").replace("tarts     9\n UP", "tarts     Inf\n UP")),
        ("comments.mps", MPS.replace("RHS\n", "* 1,5\nRHS\n").replace("demand    -1\nB", "demand    -1   $ why\nB")),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_names_and_dialects(tmp_path, name, content):
    assert optimum(read(tmp_path, name, content)) == OPTIMUM


def test_the_fixed_format_allows_blanks_in_names(tmp_path):
    continuous = "".join(line for line in MPS.splitlines(keepends=True) if "MARKER" not in line)
    model = read(tmp_path, "model.mps", continuous.replace("loaves", "rye no"))
    assert optimum(model) == optimum(read_with_scip_alone(tmp_path / "model.mps")).expected
    # After an integer marker SCIP reads the free format, and would drop these entries.
    model = read(tmp_path, "model.mps", MPS.replace("loaves", "rye no"))
    assert optimum(model) == OPTIMUM and "rye_no" in {variable.name for variable in model.getVars()}


@pytest.mark.parametrize("extension", ["mps", "lp", "cip", "opb", "pip"])
def test_what_scip_writes_is_read_in_any_encoding(tmp_path, extension):
    original, path = assignment_model(3, 8), tmp_path / f"clean.{extension}"
    original.writeProblem(str(path), verbose=False)
    model = read(tmp_path, f"saved.{extension}", path.read_text().replace("\n", "\r").encode("utf-16"))
    assert optimum(model) == optimum(original).expected


@pytest.mark.parametrize(
    ("extension", "old", "new", "cause"),
    [
        ("lp", LP, "", "empty"),
        ("mps", MPS, "\ufeff", "not a model"),
        ("lp", LP, "Export the model on Friday.\n", "not a model"),
        ("mps", MPS, "<html>Not found</html>\n", "not a model"),
        ("csv", "", "", "not a model.*extension"),
        ("lp", LP, "Minimize\nEnd\n", "no variables"),
        ("lp", "loaves", "\0", "not a text file"),
        ("lp", LP, "PK\x03\x04", "zip archive"),
        ("lp", "End\n", "\\ End\n", "no End.*cut off"),
        ("lp", "Maximize", "Maxmize", "line 2: .*Minimize or Maximize"),
        ("lp", "General", "Genral", "line 10: .*did you mean General"),
        ("lp", "1.5", "1,5", "line 9: .*comma"),
        ("lp", "7 loaves", "NaN loaves", "line 3: .*NaN"),
        ("lp", "+ 9 tarts", "9 tarts", "line 3: expected . or -"),
        ("lp", "4 loaves", "1e30 loaves", "line 5: .*infinite"),
        ("mps", "ENDATA\n", "", "no ENDATA.*cut off"),
        ("mps", "ENDATA\n", "ENDATA\n" + MPS, "line 24: .*another follows"),
        ("mps", "16.5", "16,5", "line 18: .*comma"),
        ("mps", "16.5", "1e", "line 18: .*not a number"),
        ("mps", "16.5", ".", "line 18: .*not a number"),
        ("mps", "flour     4", "flour     nan", "line 11: .*not a number"),
        ("mps", "flour     4", "flour", "line 11: expected"),
        ("mps", "crumbs    1.5", "crumbs", "line 23: expected"),
        ("mps", "oven      2", "ovne      2", "line 12: .*no row 'ovne'"),
        ("mps", "oven      15", "ovne      15", "line 18: .*no row 'ovne'"),
        ("mps", "'INTORG'", "", "line 10: expected"),
        ("mps", "BOUNDS", "BONDS", "line 20: .*did you mean BOUNDS"),
        ("mps", " L  oven", " L  oven\n L  oven", "line 8: .*declared twice"),
        # Each of these crashes SCIP's reader.
        ("mps", " L  oven", " L", "line 7: expected"),
        ("mps", "ENDATA", "INDICATORS\n IF oven\nENDATA", "line 25: expected"),
        ("mps", "ENDATA", "QUADOBJ\n tarts\nENDATA", "line 25: expected"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_in_one_line(tmp_path, capfd, extension, old, new, cause):
    with pytest.raises(InputError, match=f"bad.{extension}: .*{cause}") as caught:
        read(tmp_path, f"bad.{extension}", TEXTS.get(extension, "a,b\n1,2\n").replace(old, new))
    assert "\n" not in str(caught.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "content"),
    [("cut.lp", LP.encode()), ("cut.mps", MPS.encode()), ("cut.lp.gz", gzip.compress(LP.encode()) + b"\0")],
    ids=["lp", "mps", "gz"],
)
def test_a_file_cut_anywhere_is_refused(tmp_path, name, content):
    for length in range(len(content) - 1):
        with pytest.raises(InputError):
            read(tmp_path, name, content[:length])


def test_damaged_compression_is_refused(tmp_path):
    for compress in (gzip.compress, bz2.compress, lzma.compress):
        packed = compress(MPS.encode())
        with pytest.raises(InputError, match="damaged"):
            read(tmp_path, "model.mps", packed[:60] + bytes(20) + packed[80:])


def test_what_is_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_model(tmp_path / "missing.lp")
    with pytest.raises(InputError, match="folder"):
        read_model(tmp_path)
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe.lp")
        with pytest.raises(InputError, match="pipe"):
            read_model(tmp_path / "pipe.lp")


def test_size_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MOST_LINE_BYTES", 2**20)
    with pytest.raises(InputError, match="line longer than the limit of 1 MiB"):
        read(tmp_path, "model.lp", b"x" * 2**21)
    monkeypatch.setattr(limits, "MOST_MODEL_BYTES", 2**20)
    padded = (LP + "\n" * 2**20).encode()
    for content in (padded, gzip.compress(padded)):
        with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
            read(tmp_path, "model.lp", content)


def test_no_memory_to_map_a_file_is_not_blamed_on_the_disk(monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(model_reader.mmap, "mmap", refuse)
    with pytest.raises(InputError, match="too large for this machine's memory"):
        read(tmp_path, "model.lp", LP.encode())


@pytest.mark.skipif(os.name == "nt", reason="SCIP ends its lines with CR LF there, and such a file is copied")
def test_an_mps_file_as_scip_writes_it_is_read_with_no_copy(tmp_path, monkeypatch):
    original = read(tmp_path, "original.mps", MPS)
    original.writeProblem(str(tmp_path / "written.mps"), verbose=False)
    monkeypatch.delattr(model_reader, "plain_text")
    assert optimum(read_model(tmp_path / "written.mps")) == OPTIMUM


@pytest.mark.parametrize("content", ["ENDATA", "\nENDATA", "Minimize\n x\nENDATA", "NAME\nENDATA\nENDATA"])
@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_a_last_line_endata_with_no_line_feed_makes_no_model(tmp_path, name, content):
    with pytest.raises(InputError):
        read(tmp_path, name, content)
