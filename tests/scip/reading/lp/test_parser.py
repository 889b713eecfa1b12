"""Each form of LP file gives the optimum that was worked out by hand, or a message with its line and cause."""

import pytest
from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import ReadingWarning, read_model

pytestmark = pytest.mark.filterwarnings("error")


def solve(folder, text):
    """A bar stands for a line end."""
    path = folder / "model.lp"
    path.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    model = read_model(path)
    model.optimize()
    return model, pytest.approx(model.getObjVal(), abs=1e-4) if model.getNSols() else None


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("Maximise| 3*a|Subject To| 2 * a <= 4|End", 6),
        ("max: 3a|st|c: 2a=<4;|end", 6),
        ("Maximize:| a|Subject To:| a <= 9|Bounds:| -5 <= a <= -2|End", -2),
        ("Max obj: a + b st c1: a <= 2 c2: b <= 3.5 bounds -1 <= a <= 1 general b end", 4),
        ("Min| 1 + a - 3 + 10|st| a + 1 - 4 >= 2|End", 13),
        ("Min| a + 5|st| a >= 2|End", 7),
        ("Min| 5|st| a >= 2|End", 5),
        ("Min|st| a >= 2|End", 0),
        ("Min| obj:|st| a >= 2|End", 0),
        ("Max| a - b|st| r: 2 <= a <= 5| 7 >= b >= 3|End", 2),
        ("Min| a|st| 2 <= a| empty: >= -1| other: 0 >= -1|End", 2),
        ("Min| a|st| a >= 2.0D+01|End", 20),
        ("Min| a|st| 1: a >= 2| row-2: a >= 3| end: a >= 4|End", 4),
        ("Max| a|st| 2 a <= 7|Bounds \\ limits| a <= 9|Integers \\ whole| a|End", 3),
        ("Max| a|st| 2 a <= 7|Generals| a|Bounds| a <= 2.5|End", 2),
        ("Max| a|st| a <= 7|Binary| a|Bounds| a <= 5|End", 1),
        ("Min| a|st| a >= -7|Bounds| a free| a >= 0|End", 0),
        ("Min| a|st| a >= 1|Semi-Continuous| a|Bounds| 3 <= a <= 8|End", 3),
        ("Max| a|st| a <= 1|Bounds| -8 <= a <= -3|Semis| a|End", 0),
        ("Max| a|st| a <= 7.5|Bounds| 3 <= a <= 8|Semi-Integers| a|End", 7),
        ("Max| a[1, 2] + 2| gen|st| - gen - a[1, 2] >= -3|End", 6),
        ("Max| a|st| a <= 9|Lazy Constraints 2| a <= 4|End", 4),
        ("Max| 4 x[0] - [ 2 x[0] ^ 2 ] / 2|st| x[0] <= 9|End", 4),
        ("Max| x[0] + y|st| q: [ x[0]^2 + y * y ] <= 8|End", 4),
        ("Max| x[0] - 2 z|st| x[0] <= 9| i: z = 0 -> x[0] = 3|Binaries| z|End", 7),
        ("Max| x[0] + 2 y|st| x[0] <= 3| y <= 4|SOS| s: S1 :: x[0]:1| y:2|End", 8),
        ("Min| cost: 2 gen|Subject To| gen >= 1.5|End", 3),
        ("Min| 3 a|\\* constant term = -2.5e+02 *\\||Subject To| a >= 2|End", -244),
        ("Max| a|st| load<=cap: a <= 4| age>65: a <= 3| k=1: a <= 5|End", 3),
        ("Max| a-b|st| a-b <= 3| a <= 9| b >= 1|End", 3),
        ("Max| 3a-b|st| a-b<=3| a+b<=5|End", 11),
        ("Max| 2x-3y|st| x-1e-1y <= 3| x <= 2|End", 4),
        ("Max| a|st| a-2 b <= 3|Bounds| b<=1|End", 5),
        ("Max| a-b + 2 a|st| a-b + a <= 3.5| a <= 1|Generals| a-b|End", 4),
        ("Max| x-1 + x-2|st| x-1 + x-2 <= 9|Bounds| x-1 <= 2| 0 <= x-2 <= 3|End", 5),
        ("\\ SCIP STATISTICS|Max| +1 a +1 b|st| +1 a +1 b <= 9| b<=2| a+b<=4|Bounds| 0<=a<=1|End", 3),
        ("Max| a + b|st| a <= 1| b <= 2|Generals| c|SOS| s: S2:: a:1 c:2 b:3|End", 2),
        ("Max| a + b|st| a <= 1| b <= 2|SOS| s: S2:: a:1 c:2 b:3|Binaries| c|End", 2),
        ("Max| a|st| a<=4;c: a<=3|End", 3),
        ("Min| st|st| st >= 1.5|End", 1.5),
        ("Maximize|OBJ: bin + x|Subject To|c: bin <= 2.5|d: x <= 2.5|Generals|bin|x|End", 4),
        ("max| obj: bin + x|st| c: bin <= 2.5| d: x <= 2.5|gen| x|bin| bin|end", 3),
    ],
)
def test_a_form_with_one_meaning_is_read(tmp_path, text, optimum):
    assert solve(tmp_path, text)[1] == optimum


KEYWORDS = ["gen", "Bin", "int", "max", "min", "st", "end", "bounds", "semi", "sos", "free", "Generals", "subject"]
ODD_NAMES = ["x[0,1]", "x[a-b][-1]", "t[08:00].on", "x(a-b)", "a/b", "e1", "y" * 70_000]


@pytest.mark.parametrize("name", KEYWORDS + ODD_NAMES, ids=lambda name: name[:12])
def test_a_variable_keeps_any_name(tmp_path, name):
    text = "Maximize| @ + 2 b + @|Subject To| @ + b <= 9| @: 2 @ <= 7|Bounds| @ >= 1| b <= 2.5|Generals| @| b|End"
    model, optimum = solve(tmp_path, text.replace("@", name))
    assert optimum == 10
    assert {variable.name for variable in model.getVars()} == {name, "b"}
    assert model.getConss(transformed=False)[1].name == name


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Plan for Monday|Min| a|st| a >= 2|End", "line 1: text above the objective"),
        ("Min| a|st| a >= 2|End|Checked on Monday|by the night shift", "line 6: text after End.*1 more like it"),
    ],
)
def test_a_remark_outside_the_model_gives_a_warning(tmp_path, text, warning):
    with pytest.warns(ReadingWarning, match=f"model.lp: {warning}"):
        assert solve(tmp_path, text)[1] == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a >= 3|Min| a|st| a >= 2|End", "line 1: this text above the objective"),
        ("Min| a|st| a >= 2|End| a >= 3", "line 6: this text after End"),
        ("Min| a|st| a >= 2|End a free", "line 5: this text after End"),
        ("Min| a|st| a >= 2.5|End|Generals| a", "line 6: this text after End"),
        ("Min| a|st| a >= 2.5|End|Genrals| a", "line 7: this text after End"),
        ("Min| 4 to-a + to-b|st| to-a + to-b >= 2|End", "line 2: 'to-a' may be one name or a formula"),
        ("Min| 4to-a+2to-b|st| to-a+to-b>=2|End", "line 2: 'to-a' may be one name"),
        ("Min| x-1 + x-2|st| x-1 + x-2 >= 2|End", "line 2: 'x-1' may be one name"),
        ("Min| way-1a + way-1b|st| way-1a >= 2|End", "line 2: 'way-1a' may be one name"),
        ("\\ SCIP STATISTICS|Min| +1 a +1 b|st| +1 a+b >= 2|End", r"line 5: 'a\+b' may be one name"),
        ("Min| a + 1|\\* constant term = 5 *\\|st| a >= 2|End", "line 4: the constant in line 3"),
        ("Min| a +|st| a >= 2|End", "line 3: .*ends in a sign"),
        ("Max| a|st| a >= -9|Bounds| a <= -4|End", "line 6: 'a' has a negative upper bound"),
        ("Max| a|st| a >= 0|Bounds| a <= 4| a <= 5|End", "line 7: 'a' has another upper bound"),
        ("Max| a|st| a <= 9|Bounds| a|End", "line 7: expected .*<=.*not 'End'"),
        ("Max| a|st| a <= 9|Bounds| aa <= 4|End", "line 6: 'aa' is in no row"),
        ("Max| a|st| a <= 9|Bounds| 0<=aa<=4|End", "line 6: 'aa' is in no row"),
        ("Min| a|st| a >= 2.5|Generals| b c|End", "line 6: 'b' is in no row"),
        ("Min| a|st| a >= .5|Bounds| A <= 1|Binaries| A|End", "line 6: 'A' is in no row"),
    ],
)
def test_a_form_that_may_mean_another_model_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"model.lp: {cause}"):
        solve(tmp_path, text)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("General Constraints| g: a = MAX ( b , 1 )", "line 5: .*'General Constraints' is not supported"),
        ("PWLObj| a: (0, 0) (1, 1)", "line 5: .*'PWLObj' is not supported"),
        ("Maximize| b", "line 5: several objectives"),
        (" a <= 2 b| - b >= -1", "line 5: .*variables go on the left"),
        (" a <= b", "line 5: .*variables go on the left"),
        (" a * b <= 2", "line 5: .*square brackets"),
        (" 2 (a + b) <= 2", r"line 5: '\(a'"),
        (" 1/3 a <= 2", "line 5: '1/3' is not a number"),
        (" a-1 + a-2 <= 2", "line 5: a hyphen"),
        (" 1 a + 2 b = S2", "line 5: a special ordered set"),
        (" s: S1:: a:1 b:2", "line 5: a special ordered set"),
        (" age > 65: a <= 2", "line 5: a label is one word"),
        (" full load: a <= 2", "line 5: a label is one word"),
        (" cap:north: a <= 2", "line 5: a label is one word"),
        (" open Reno + a <= 2", "line 5: .*not 'Reno'; .*blank"),
        (" 2 1st + a <= 2", "line 5: .*begin with a digit"),
        (" 2020_a <= 2", "line 5: .*begin with a digit"),
        (" 1 <= a >= 2", "line 5: .*same way"),
        (" a = 1 <-> b <= 2", "line 5: .*both ways"),
        (" a = 1 -> b[0] <= 2", "the indicator 'a' is not binary"),
        (" # a remark", "line 5: .*comment begins with"),
        ("Bonds| -1 <= a <= 2", "line 5: .*did you mean Bounds"),
        ("Bounds| 2 a <= 3", "line 6: .*no coefficient"),
        ("Bounds| a <= 3 b", "line 6: .*line to end"),
        ("Bounds| a >= inf", "'a' has an infinite bound on the wrong side"),
        ("Generals| a|Binarys| b", "line 7: .*did you mean Binary"),
        (" Binary + a >= 1|Generals|a|Binary|b", "line 8: 'Binary' may be the variable or a heading"),
        ("SOS| s: S1:: a:1 c:2", "line 6: 'c' is in no row"),
        ("SOS| s: S1:: :1 b:2", "line 6: expected S1::"),
        ("End|Generals| a", "line 5: .*another End"),
    ],
)
def test_a_fault_is_named(tmp_path, rest, cause):
    with pytest.raises(InputError, match=cause):
        solve(tmp_path, f"Minimize| a + b|Subject To| a + b >= 1|{rest}|End")


@pytest.mark.parametrize("kind", ["C", "I"])
@pytest.mark.parametrize("name", ["ship-a-b", "b-1", "d2024-01-05", "b->c", "b+", "b-", "b+c", "b*c", "age>65", "k=1"])
def test_a_name_that_scip_writes_with_an_operator(tmp_path, name, kind):
    model = Model()
    near, far = model.addVar(name, kind, obj=4), model.addVar("b", obj=7)
    model.addCons(near + far >= 10, "demand")
    model.addCons(near - far <= 2, "balance")
    model.writeProblem(str(tmp_path / "scip.lp"), verbose=False)
    model, optimum = solve(tmp_path, (tmp_path / "scip.lp").read_text())
    assert (optimum, {each.name for each in model.getVars()}) == (52, {name, "b"})


@pytest.mark.parametrize(
    ("text", "language"),
    [
        ("/* Objective function */|max: +3 x +2 y;|room: +x +y <= 4;|int x,y;", "lp_solve"),
        ("// plan|min: 3 x| + 2 y;|x + y >= 4;", "lp_solve"),
        ("var x >= 0;|maximize gain: 3 * x;|s.t. room: x <= 4;|end;", "MathProg"),
        ("var x;|maximize gain: 3 * x;|subto room: x <= 4;", "ZIMPL"),
        ("Variables x;|room.. x =l= 4;", "GAMS"),
        ("MAX = 3 * x;|x <= 4;|END", "LINGO"),
    ],
)
def test_another_language_is_named(tmp_path, text, language):
    with pytest.raises(InputError, match=f"is written in [^;]*{language}"):
        solve(tmp_path, text)
