from scylla_scip.client.portfolio import favouring
from scylla_scip.core.statistics import Solution
from scylla_scip.search.techniques import TECHNIQUES


def test_only_the_finders_of_the_last_solutions_are_favoured():
    earlier = [Solution(0.0, 0.0, finder) for finder in ["dive"] * 9 + ["choices"] * 7 + ["region"]]
    pairs = {
        old.name: (old, new) for old, new in zip(TECHNIQUES, favouring(TECHNIQUES, earlier), strict=True) if old != new
    }
    factors = {name: new.share_after / old.share_after for name, (old, new) in pairs.items()}
    assert factors.keys() == {"choices", "region"} and factors["choices"] > factors["region"] > 1
    assert all(new.delay == new.least_delay == 0 for _, new in pairs.values())
