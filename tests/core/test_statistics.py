from scylla_scip.core.statistics import Solution, Statistics, TechniqueStatistics


def test_prints_as_a_table():
    statistics = Statistics(2, 30, 4000, {"projection": 0.5, "trySol": 0.25}, "budget", [Solution(0.1, -7.5, "pump")])
    assert str(statistics).splitlines() == [
        "calls          2",
        "rounds         30",
        "LP iterations  4,000",
        "stop reason    budget",
        "seconds        0.750",
        "  projection   0.500",
        "  trySol       0.250",
        "solutions      1",
        "  at 0.100 s   -7.5             pump",
    ]


def test_the_table_has_a_line_for_each_technique():
    assert str(Statistics(techniques={"pump": TechniqueStatistics(1200, 35_000_000, 2, 0.125)})).splitlines()[-2:] == [
        "techniques     attempts      work  solutions     gain",
        "  pump            1,200  3.50e+07          2   12.50%",
    ]


def test_a_long_history_shows_its_first_and_latest_solutions():
    text = str(Statistics(solutions=[Solution(index, -index, f"<{index}>") for index in range(500)]))
    assert [index for index in range(500) if f"<{index}>" in text] == [0, 494, 495, 496, 497, 498, 499]
