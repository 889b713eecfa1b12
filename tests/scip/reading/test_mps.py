"""Each form of MPS file gives the optimum that was worked out by hand, or a message with its line and cause."""

import pytest

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import ReadingWarning, read_model

pytestmark = pytest.mark.filterwarnings("error")

# A bar stands for a line end. The optimum is -28, at a = 2 and b = 8.
BASE = (
    "NAME t|ROWS| N cost| L cap| G low|COLUMNS| a cost -2 cap 1| a low 1| b cost -3 cap 1|"
    "RHS| rhs cap 10 low 2|BOUNDS| UP bnd b 9|ENDATA|"
)
INTEGER_B = " m 'MARKER' 'INTORG'| b cost -3 cap 1| m 'MARKER' 'INTEND'"


def solve(folder, *changes):
    text = BASE
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / "model.mps").write_text(text.replace("|", "\n"))
    model = read_model(folder / "model.mps")
    model.optimize()
    return pytest.approx(model.getObjVal(), abs=1e-4)


@pytest.mark.parametrize(
    ("optimum", "changes"),
    [
        (-28, ("NAME t|", "")),
        (-28, ("| ", "|", "rhs", "RHS")),
        (-28, ("|", "|  ")),
        (-28, ("ROWS", "rows", "ENDATA", "Endata", " UP", " up", " L ", " l ")),
        (-28, ("low", "$low", " b ", " $b ")),
        *[(-28, (" b ", f" {name} ")) for name in "$#*"],
        (-28, (" b ", " $ ", " UP bnd $ 9", " PL bnd $")),
        (-20, (" b ", " $ ", "ENDATA", "SOS| S1 s| a 1| $ 2|ENDATA")),
        (-20.25, (" b ", " $ ", "ENDATA", "QMATRIX| $ $ 2|ENDATA")),
        (-28, ("rhs", "$")),
        (-28, (" a low 1|", " a low 1| $ cap is tight| * a low 7|$ cap 5|", "RHS|", "RHS| * cap 3|")),
        (-10, ("ENDATA", "QCMATRIX cap| b b .5| b b .5|ENDATA", "cap 10", "cap 8", " G low", " E low")),
        (-28, (" a low 1|", "", "RHS", " a low 1|RHS")),
        (-28, ("low 1|", "low 1 * a remark|", "cap 1|", "cap 1 $ cap 7|")),
        (-28, ("cost", "c", "-2 cap 1", "-2 k 1", "cap", "k", "-2", "-2.", " b c -3 k 1", " b k 1| b c -3")),
        (-28, (" b ", f" {'b' * 300} ")),
        (-28, ("cap", "c" * 70_000)),
        (-28, ("RHS|", "*" + " a low 1" * 200 + "|RHS|")),
        (-28, ("cap 10", "cap 0.1d2", "low 2", "low 200.0-002")),
        (-28, (" rhs cap 10 low 2", " cap 10| rhs low 2")),
        (-28, ("cost -2 cap 1| a low 1", "cost -2 cap 1 low 1")),
        (-33, ("low 2", "low 2| rhs cost 5")),
        (-4, ("NAME t", "OBJSENSE|maximize|NAME t")),
        (-4, ("ENDATA", "OBJSENSE MAX|ENDATA")),
        (-4, ("NAME t", "* Monday||*SENSE:Maximize|NAME t")),
        (-4, ("NAME t", "|*SENSE:Maximize")),
        (0, ("RHS| rhs cap 10 low 2|", "")),
        (-15, (" UP bnd b 9", " MI b| UP b -5", " rhs cap 10 low 2", " rhs cap 10")),
        (-21, (" b cost -3 cap 1", INTEGER_B, " UP bnd b 9", " UP bnd b 1| LO bnd b 0")),
        (-21, (" b cost -3 cap 1", INTEGER_B.replace("'", ""), " UP bnd b 9|", "")),
        (-21, (" UP bnd b 9", " BV b 1")),
        (-20, (" UP bnd b 9", " LO bnd b 9| SC bnd b")),
        (-27, (" UP bnd b 9", " SI bnd b 7.5| LO bnd b 3")),
        (-14, ("NAME t", "OBJSENSE|  MIN", "ENDATA", "RANGES| r low 5|ENDATA", "b 9", "b 0")),
        (-20, ("ENDATA", "SOS| S1 SOS s 1| s a:1| s b 2|ENDATA")),
        (-20, ("ENDATA", "SOS| S1 s| a| b|ENDATA")),
        (-20.25, ("BOUNDS", "QSECTION cost| b b 2|BOUNDS")),
        (-20.25, ("ENDATA", "QMATRIX| b b 2|ENDATA")),
        (-20, ("ENDATA", "QUADOBJ| a b 5|ENDATA")),
        (-10, ("ENDATA", "QCMATRIX cap| b b 1| a a 0|ENDATA", "cap 10", "cap 5", "b 9", "b 0")),
        (-3, ("BOUNDS", "INDICATORS| IF low b 0|BOUNDS", " UP bnd b 9", " BV bnd b", "cost -2", "cost 2")),
    ],
)
def test_a_form_with_one_meaning_is_read(tmp_path, optimum, changes):
    assert solve(tmp_path, *changes) == optimum


def test_punched_cards(tmp_path):
    cards = [
        *("NAME          OLD DECK", "ROWS", " N  COST", " G  ROW 1", "COLUMNS"),
        "    X 1       COST      0.2000E 01",
        "              ROW 1     1.",
        *("RHS", "              ROW 1     3.0D+00", "BOUNDS", " FR           X 1", "ENDATA"),
    ]
    deck = "|".join(f"{card:<72}DECK{10 * number:04}" for number, card in enumerate(cards))
    assert solve(tmp_path, BASE, deck) == 6


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ((" G low", " G low| N note", " a low 1", " a low 1 note 5"), "line 6: the free row 'note'"),
        (("BOUNDS", "RANGES| r cost 1|BOUNDS"), "line 13: the range of the N row"),
        (("NAME", "Plan for Monday|NAME"), "line 1: text above the first section"),
        (("ENDATA", "ENDATA|Checked on Monday"), "line 15: text after ENDATA"),
        (("ENDATA", "ENDATA|IMPORTANCES|a 2|b 1"), "line 15: text after ENDATA"),
    ],
)
def test_a_part_with_no_effect_gives_a_warning(tmp_path, changes, warning):
    with pytest.warns(ReadingWarning, match=f"model.mps: {warning}"):
        assert solve(tmp_path, *changes) == -28


@pytest.mark.parametrize("rows", ["ROWS", "rows"], ids=["plain", "parsed"])
def test_glpk_adds_the_objectives_side_and_states_no_sense(tmp_path, rows):
    changes = "NAME", "* Format:     Free MPS|NAME", "low 2", "low 2| rhs cost 5"
    with pytest.warns(ReadingWarning, match="GLPK writes no objective sense"):
        assert solve(tmp_path, *changes, "ROWS", rows) == -23
    assert solve(tmp_path, *changes, "ROWS", f"OBJSENSE| MAX|{rows}") == 1


def test_or_tools_names_an_unused_column_only_in_its_bounds(tmp_path):
    assert solve(tmp_path, "NAME", "* Generated by MPModelProtoExporter|NAME", "b 9", "b 9| UI bnd idle 3") == -28


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("low 2", "low 2| other cost 1", "line 12: 'other' is a second RHS set"),
        ("BOUNDS", "RANGES| r cap 1| s low 1|BOUNDS", "line 14: 's' is a second RANGES set"),
        ("b 9", "b 9| UP other a 4", "line 14: 'other' is a second BOUNDS set"),
        ("low 1", "low 1 cost 4", "line 8: the column 'a' has a second cost"),
        ("low 2", "low 2| rhs cap 7", "line 12: .*'cap' is given otherwise in line 11"),
        ("b 9", "b 9| UP bnd b 4", "line 14: the upper bound of 'b' is given otherwise in line 13"),
        (" G low", " G low| G cost", "line 6: the row 'cost' is declared twice"),
        (" N cost", " N cost 2 1 0 0", "line 3: several objectives"),
        ("ROWS", "OBJNAME| gain|ROWS", "line 3: OBJNAME must name a row"),
        (" a low 1", " s 'MARKER' 'SOSORG'", "line 8: .*section SOS"),
        (" a low 1", " m 'MARKER' 'INTORG'| a low 1", "line 9: the column 'a' is both inside and outside"),
        ("b 9", "b 9| FR bnd b", "line 14: the upper bound of 'b' is given otherwise in line 13"),
        ("RHS", " $ cost 1| $ cost 2|RHS", "line 11: the column '.' has a second cost"),
        ("b 9", "b -1", "line 13: 'b' has a negative upper bound"),
        ("UP bnd b", "UP bnd bb", "line 13: there is no column 'bb'"),
        ("UP", "SC", "line 13: 'b' has a semi-continuous bound"),
        ("UP bnd b 9", "SC bnd b 0", "line 13: .*SC bound of 0"),
        (" a low 1", " a low 1| a low 1", "line 9: the column 'a' has a second entry in the row 'low'"),
        ("ENDATA", "QUADOBJ| b b 1| b b 1|ENDATA", "line 16: this entry repeats line 15"),
        ("ENDATA", "QMATRIX| a b 1|ENDATA", "line 15: .*no mirror image"),
        ("ENDATA", "ENDATA| UP bnd a 3", "line 15: this text after ENDATA"),
        ("ENDATA", "ENDATA| rhs cap 3", "line 15: this text after ENDATA"),
        ("ENDATA", "ENDATA|OBJSENSE| MAX", "line 15: this text after ENDATA"),
        ("NAME", " BV bnd a|NAME", "line 1: this text above the first section"),
        ("UP", "XX", "line 13: expected a bound's type"),
        ("ENDATA", "QUADOBJ| a bb 1|ENDATA", "line 15: there is no column 'bb'"),
        ("ENDATA", "QUADOBJ| a b 1| b a 1|ENDATA", "line 15: QUADOBJ holds one triangle"),
        ("ENDATA", "QSECTION cap| a a 1|ENDATA", "line 14: .*QCMATRIX"),
        ("ENDATA", "SOS| S1 s| a 1| bb 2|ENDATA", "line 17: there is no column 'bb'"),
        ("ENDATA", "CSECTION k 0.0 QUAD| a| b|ENDATA", "line 14: the section CSECTION .*cone"),
        ("ENDATA", "KSECTION k 0.0 QUAD| a| b|ENDATA", "line 14: unknown section"),
        ("ENDATA", "GENCONS| MAX g|ENDATA", "line 14: the section GENCONS is not supported"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_fault_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        solve(tmp_path, old, new)
