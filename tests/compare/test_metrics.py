import numpy as np
import pytest
from pytest import approx

from scylla_scip.compare import metrics
from scylla_scip.compare.records import Incumbent, RootLp


@pytest.mark.parametrize(
    ("objective", "reference", "expected"),
    [
        (125, 100, 0.2),  # 25 / 125
        (-80, -100, 0.2),  # 20 / 100
        (0.5, 0.25, 0.25),  # Both are below 1: 0.25 / 1
        (0.1, -0.1, 1.0),  # The signs differ.
        (1e-13, -1e-13, 0.0),  # Not so for two zeros with rounding error.
        (7, 0, 1.0),  # 7 / 7
    ],
)
def test_gap(objective, reference, expected):
    assert metrics.gap(objective, reference) == approx(expected, abs=1e-12)


def test_primal_integral():
    # 2 s with none (2), 3 s at 200 (gap 0.5), 5 s at 125 (gap 0.2): (4 + 1.5 + 1) / 10
    incumbents = [Incumbent(2, 200, ""), Incumbent(5, 125, "")]
    assert metrics.primal_integral(incumbents, 100, 10) == approx(0.65)
    assert metrics.primal_integral([], 100, 10) == 2


def test_shifted_mean():
    assert metrics.shifted_mean([1, 7], 1) == approx(3)  # sqrt(2 * 8) - 1
    assert metrics.shifted_mean([0, 0.099], 0.001) == approx(0.009)  # sqrt(0.001 * 0.1) - 0.001


def test_ratio_and_interval():
    # The means are sqrt(2 * 8) - 1 = 3 and sqrt(4 * 9) - 1 = 5. A quarter of the resamples hold the first model twice
    # (1 / 3) and a quarter the second (7 / 8), so those are the ends.
    mean, ratio = metrics.measure(np.array([[[1.0], [7.0]], [[3.0], [8.0]]]), 0, 1, shift=1)
    assert (mean, *ratio) == approx((3, 3 / 5, 1 / 3, 7 / 8))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("models", [1, 3])
def test_the_seeds_of_a_model_are_resampled_together(models):
    # The models are equal, so every resample gives (sqrt(2 * 8) - 1) / (sqrt(4 * 9) - 1).
    values = np.array([[[1.0, 7.0]] * models, [[3.0, 8.0]] * models])
    assert metrics.measure(values, 0, 1, shift=1).ratio == approx((0.6, 0.6, 0.6))


def test_there_is_no_ratio_to_zero():
    assert metrics.measure(np.array([[[1.0]], [[0.0]]]), 0, 1, shift=1).ratio is None


def test_only_and_wins():
    # Run 0: 9 is 10% below 10, a win. Run 1: 9.5 is not. Run 2: a tie at zero. Run 3: the third alone finds anything,
    # which wins however bad it is. Run 4: nobody does. Run 5: the second beats the first, but not the third.
    values = np.array([[9, 9.5, 0, 100, 100, 50], [10, 10, 0, 100, 100, 20], [30, 30, 5, 100, 100, 21]])
    found = np.array([[1, 1, 1, 0, 0, 1], [1, 1, 1, 0, 0, 1], [1, 1, 1, 1, 0, 1]], dtype=bool)
    assert metrics.only(found) == [0, 0, 1]
    assert metrics.wins(values, found) == [1, 0, 1]
    assert metrics.wins(values[:2], found[:2]) == [1, 1]


def test_rounding_error_wins_nothing():
    assert metrics.wins(np.array([[0.0], [1e-9]]), np.ones((2, 1), dtype=bool)) == [0, 0]


@pytest.mark.parametrize(
    ("observations", "limit", "expected"),
    [
        ([(0.5, True), (9, False), (3, True)], 10, 3),  # The median of 0.5, 3 and infinity.
        ([(6, False)], 10, np.inf),  # Unsolved after more than half the limit.
        ([(2, False)], 10, None),  # Presolve left it too little.
        ([(70, False)], 3600, np.inf),  # Past the upper split of 60 s.
        ([], 10, None),
    ],
)
def test_root_lp_seconds(observations, limit, expected):
    assert metrics.root_lp_seconds([RootLp(*each) for each in observations], limit) == expected


@pytest.mark.parametrize(("better", "worse", "p_value"), [(9, 1, 22 / 1024), (2, 6, 74 / 256), (4, 4, 1), (0, 0, 1)])
def test_the_sign_test_leaves_ties_out(better, worse, p_value):
    values = np.array([[0.2, 0.6]] * better + [[0.5, 0.9]] * worse + [[0.499, 0.502]] * 3)
    result = metrics.sign_test(values, np.full_like(values, 0.5), 0.001)
    assert result == (better, worse, approx(p_value))
