import fnmatch
import itertools

from scylla_scip.scip.model.names import NameIndex


def test_a_pattern_finds_what_a_scan_finds():
    names = [
        "".join(letters) for length in range(4) for letters in itertools.product("ba\U0010ffff", repeat=length)
    ] * 2
    index = NameIndex(names)
    for wanted in [*names, *(f"{name}*" for name in names), "c*"]:
        assert sorted(index.places(wanted)) == [k for k, name in enumerate(names) if fnmatch.fnmatchcase(name, wanted)]


def test_a_name_that_ends_in_a_star_is_found_by_itself():
    assert NameIndex(["x1", "x*", "x2"]).places("x*") == [1]
