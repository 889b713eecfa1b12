"""An `.nl` file, as text or binary, is read whole and with its names, or refused."""

import gzip
import struct

import pytest

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import read_model
from scylla_scip.scip.reading.limits import MOST_DEPTH

# Maximize 4 a + 6 b + 7 c over the integers in [0, 10], with 3 a + 4 b + 5 c <= 13. The optimum is 19.
HEADER = "g3 1 1 0\n 3 1 1 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n 0 3 0 0 0\n 3 3\n 6 6\n 0 0 0 0 0\n"
TEXT = (
    HEADER + "C0\nn0\nO0 1\nn0\nr\n1 13\nb\n" + "0 0 10\n" * 3 + "k2\n1\n2\nJ0 3\n0 3\n1 4\n2 5\nG0 3\n0 4\n1 6\n2 7\n"
)
BINARY = b"".join(
    [
        HEADER.replace("g", "b").replace(" 0 0 0 1", " 0 0 1 1").encode(),
        struct.pack("=cicdciicdccd", b"C", 0, b"n", 0, b"O", 0, 1, b"n", 0, b"r", b"1", 13),
        b"b" + struct.pack("=cdd", b"0", 0, 10) * 3 + struct.pack("=ciii", b"k", 2, 1, 2),
        struct.pack("=cii" + "id" * 3, b"J", 0, 3, 0, 3, 1, 4, 2, 5),
        struct.pack("=cii" + "id" * 3, b"G", 0, 3, 0, 4, 1, 6, 2, 7),
    ]
)
NAMES = ["chairs", "étagères", "beds"]


def read(folder, content, name="shop.nl"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_model(folder / name)


@pytest.mark.parametrize(
    ("name", "content", "line_end", "encoding"),
    [
        ("shop.nl", TEXT + " \n\n", "\r\n", "utf-8-sig"),
        ("shop.nl", TEXT.replace("\n", "\r\n").encode("utf-16"), "\n", "utf-16"),
        ("shop.nl.gz", gzip.compress(TEXT.encode()), "\r", "cp1252"),
        ("shop.NL", BINARY, "\n", "utf-8"),
    ],
    ids=["Windows", "UTF-16", "packed", "binary"],
)
def test_the_names_come_from_the_files_beside_it(tmp_path, name, content, line_end, encoding):
    (tmp_path / "shop.col").write_bytes(line_end.join(NAMES).encode(encoding))
    (tmp_path / "shop.row").write_bytes(f"timber{line_end}profit{line_end}".encode(encoding))
    model = read(tmp_path, content, name)
    assert {each.name: each.getObj() for each in model.getVars()} == dict(zip(NAMES, [4, 6, 7], strict=True))
    assert [row.name for row in model.getConss()] == ["timber"]
    model.optimize()
    assert model.getObjVal() == pytest.approx(19)


@pytest.mark.parametrize(("names", "cause"), [("a\nb\n", "has 2 names for 3 variables"), ("a\nb\na\n", "occurs twice")])
def test_names_that_do_not_fit_are_refused(tmp_path, names, cause):
    (tmp_path / "shop.col").write_text(names)
    with pytest.raises(InputError, match=f"shop.col: .*{cause}"):
        read(tmp_path, TEXT)


@pytest.mark.parametrize("content", [TEXT, BINARY], ids=["text", "binary"])
def test_a_file_cut_anywhere_is_refused(tmp_path, content):
    for length in range(len(content)):
        with pytest.raises(InputError):
            read(tmp_path, content[:length])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" 3 1 1 0 0", " 2000000000 1 1 0 0", "limit is 100,000,000"),
        (" 3 1 1 0 0", " 3 90000000 1 0 0", "cut off"),
        (" 3 3\n 6", " 5000000000 3\n 6", "limit is 1,000,000,000"),
        (" 0 0 0 0 0\n", " 0 0 2000000000 0 0\n", "limit is 100,000,000"),
        ("J0 3\n0 3\n", "J0 2\n", "counts 3 nonzeros in constraints, but it holds 2"),
        ("O0 1\n", "O0 1\n" + "o16\n" * (MOST_DEPTH + 1), "nested deeper than the limit"),
        ("O0 1\nn0", "O0 1\no16\nv0", "is damaged"),
        ("C0\nn0", "C0\no16\nn0", "counts 0 nonlinear constraints, but it holds 1"),
        (" 0 0 0\n 0 0 0 1", " 900 900 0\n 0 0 0 1", "counts 900 nonlinear or integer variables"),
        ("1 13", "1 13,5", "line 16: .*comma"),
        ("1 13", "1 nan", "line 16: .*NaN"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, TEXT.replace(old, new))


def test_the_deepest_nesting_that_is_allowed_is_solved(tmp_path):
    nonlinear = TEXT.replace(" 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n 0 3 0 0 0", " 0 1\n 0 0\n 0 3 0\n 0 0 0 1\n 0 0 0 0 3")
    model = read(tmp_path, nonlinear.replace("O0 1\nn0\n", "O0 1\n" + "o16\n" * MOST_DEPTH + "v0\n"))
    model.optimize()
    assert model.getObjVal() == pytest.approx(21)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_what_pyomo_writes(tmp_path):
    import pyomo.environ as pyomo

    original = pyomo.ConcreteModel()
    original.x, original.y = pyomo.Var(bounds=(0, 4), domain=pyomo.Integers), pyomo.Var(bounds=(1, 3))
    original.shared = pyomo.Expression(expr=original.x**2 + 2 * original.y + pyomo.exp(original.y - 1))
    original.room = pyomo.Constraint(expr=original.shared <= 12)
    original.gain = pyomo.Objective(expr=original.shared - 20 * original.x)
    original.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
    model = read_model(tmp_path / "model.nl")
    model.optimize()
    values = {each.name: model.getVal(each) for each in model.getVars()}
    assert (model.getObjVal(), values["x"], values["y"]) == pytest.approx((-48, 3, 1), abs=1e-4)
