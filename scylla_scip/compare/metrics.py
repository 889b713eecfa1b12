"""The measures of one run and of many. docs/compare.md defines them."""

import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # It imports scipy.stats, which is slow, only on first use.
from numpy.typing import ArrayLike, NDArray

from scylla_scip.compare.records import Incumbent, RootLp

Values = NDArray[Any]

# MIPFEAS defines the primal integral with these two numbers.
NO_INCUMBENT_PENALTY = 2.0
INTEGRAL_SHIFT = 0.001

TIME_SHIFT = 1.0  # Seconds.
GAP_SHIFT = 1.0  # Percent.
NODE_SHIFT = 100.0
NEAR_GAP = 1.0  # Percent.

# The paper's Table 1 calls 10% better a win, and splits the models at these root LP times.
WIN_MARGIN = 0.1
EASY_LP_SECONDS = 1.0
HARD_LP_SECONDS = 60.0

_TIE_MARGIN = 0.02  # Another seed moves a primal integral by about this share.
_NOISE = 1e-4  # A smaller lead is rounding error. It is the solvers' tolerance of 1e-6, in percent.
_RESAMPLES = 2000


class Measure(NamedTuple):
    """A shifted geometric mean, and its ratio to the baseline's with the ends of a 95% interval."""

    mean: float
    ratio: tuple[float, float, float] | None = None


class SignTest(NamedTuple):
    """The numbers of models on which a contender is better and worse than the baseline."""

    better: int
    worse: int
    p_value: float


def gap(objective: float, reference: float) -> float:
    if objective * reference < 0 and min(abs(objective), abs(reference)) > 1e-9:
        return 1.0
    return min(1.0, abs(objective - reference) / max(abs(objective), abs(reference), 1.0))


def gap_at(times: ArrayLike, incumbents: Sequence[Incumbent], reference: float, without: float = 1.0) -> Values:
    """The gap of the incumbent held at each time, or `without` before the first."""
    gaps = np.array([without, *(gap(incumbent.objective, reference) for incumbent in incumbents)])
    return gaps[np.searchsorted([incumbent.time for incumbent in incumbents], times, side="right")]


def primal_integral(incumbents: Sequence[Incumbent], reference: float, limit: float) -> float:
    """The time average of the gap up to the limit."""
    steps = np.array([0.0, *(incumbent.time for incumbent in incumbents), limit])
    return float(np.diff(steps) @ gap_at(steps[:-1], incumbents, reference, NO_INCUMBENT_PENALTY) / limit)


def shifted_mean(values: ArrayLike, shift: float) -> float:
    """The shifted geometric mean."""
    return float(shift * np.expm1(np.mean(np.log1p(np.asarray(values) / shift))))


def measure(values: Values, index: int, baseline: int, shift: float) -> Measure:
    """The axes of `values` are the contender, the model and the seed.

    The bootstrap draws whole models, the same for both contenders, because a model's seeds are not independent.
    """

    def ratio(own: Values, other: Values, axis: int = -1) -> Values:
        return np.expm1(own.mean(axis)) / np.expm1(other.mean(axis))

    mean, logarithms = shifted_mean(values[index], shift), np.log1p(values[[index, baseline]] / shift).mean(axis=2)
    if index == baseline or not logarithms[1].all():
        return Measure(mean)
    low = high = value = ratio(*logarithms)
    if logarithms.shape[1] > 1:
        options = {"paired": True, "n_resamples": _RESAMPLES, "method": "percentile", "random_state": 0}
        low, high = scipy.stats.bootstrap(tuple(logarithms), ratio, **options).confidence_interval
    return Measure(mean, (float(value), float(low), float(high)))


def sign_test(values: Values, baseline: Values, shift: float) -> SignTest:
    """A two-sided test on arrays of models by seeds, in which less is better. Each model counts once."""
    ratios = np.log((values + shift) / (baseline + shift)).mean(axis=1)
    better, worse = int((ratios < -_TIE_MARGIN).sum()), int((ratios > _TIE_MARGIN).sum())
    return SignTest(better, worse, scipy.stats.binomtest(better, better + worse).pvalue if better + worse else 1.0)


def only(found: NDArray[np.bool_]) -> list[int]:
    """For each contender (the first axis), count the runs in which it alone found a solution."""
    return [int(np.sum(own & (found.sum(axis=0) == 1))) for own in found]


def wins(values: Values, found: NDArray[np.bool_]) -> list[int]:
    """For each contender (the first axis), count the runs in which it was 10% better than every other."""
    values = np.where(found, values, np.inf)
    counts = []
    for index, own in enumerate(values):
        rival = np.delete(values, index, axis=0).min(axis=0, initial=np.inf)
        counts.append(int(np.sum((own <= (1 - WIN_MARGIN) * rival) & (own < rival - _NOISE))))
    return counts


def hard_lp_seconds(limit: float) -> float:
    return min(HARD_LP_SECONDS, limit)


def root_lp_seconds(observations: Sequence[RootLp], limit: float) -> float | None:
    """The median time, in which an unsolved LP counts as infinite. It is None if no observation counts.

    An unsolved LP counts only if it ran for long enough, because presolve may have taken nearly the whole run.
    """
    enough = min(HARD_LP_SECONDS, limit / 2)
    times = [lp.seconds if lp.finished else math.inf for lp in observations if lp.finished or lp.seconds >= enough]
    return statistics.median_low(times) if times else None
