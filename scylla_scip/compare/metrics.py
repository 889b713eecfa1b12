"""The measures of one run and of many. docs/compare.md defines them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scylla_scip.compare.records import Incumbent, RootLp

Values = NDArray[np.float64]

NO_INCUMBENT_PENALTY = 2.0  # MIPFEAS: twice the worst gap.
INTEGRAL_SHIFT = 0.001  # MIPFEAS.
TIME_SHIFT = 1.0  # Seconds.
GAP_SHIFT = 1.0  # Percent.
NODE_SHIFT = 100.0
NEAR_GAP = 1.0  # Percent.
_TIE_MARGIN = 0.02  # Another seed moves an integral by about so much.
WIN_MARGIN = 0.1  # The paper's Table 1 calls 10% better a win.
EASY_LP_SECONDS = 1.0  # Its splits by root LP time.
HARD_LP_SECONDS = 60.0
_NOISE = 1e-4  # A smaller lead is rounding error: in percent, this is the solvers' tolerance of 1e-6.
_RESAMPLES = 2000


class Ratio(NamedTuple):
    """A ratio with its 95% interval."""

    value: float
    low: float
    high: float


class SignTest(NamedTuple):
    """The models on which a contender is better and worse, and the chance of so uneven a split if neither is."""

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


def mean_ratio(values: Values, baseline: Values, shift: float) -> Ratio | None:
    """The ratio of the shifted means of two arrays of models by seeds, or None if the baseline's is zero.

    The bootstrap draws whole models, the same for both: the seeds of one model are not independent evidence.
    """
    if not shifted_mean(baseline, shift):
        return None
    draws = np.random.default_rng(0).integers(len(values), size=(_RESAMPLES, len(values)))
    above, below = (np.expm1(np.log1p(side / shift).mean(axis=1)[draws].mean(axis=1)) for side in (values, baseline))
    ratios = np.divide(above, below, out=np.where(above > 0, np.inf, 1.0), where=below > 0)
    low, high = np.quantile(ratios, [0.025, 0.975], method="nearest")
    return Ratio(shifted_mean(values, shift) / shifted_mean(baseline, shift), float(low), float(high))


def sign_test(values: Values, baseline: Values, shift: float) -> SignTest:
    """Two-sided, on arrays of models by seeds in which less is better. A model counts once, by its seeds' mean."""
    ratios = np.log((values + shift) / (baseline + shift)).mean(axis=1)
    better, worse = int((ratios < -_TIE_MARGIN).sum()), int((ratios > _TIE_MARGIN).sum())
    tail = sum(math.comb(better + worse, count) for count in range(min(better, worse) + 1))
    return SignTest(better, worse, min(1.0, 2 * tail / 2 ** (better + worse)))


def only(found: NDArray[np.bool_]) -> list[int]:
    """For each contender (the first axis), the runs in which no other found a solution and it did."""
    return [int(np.sum(own & (found.sum(axis=0) == 1))) for own in found]


def wins(values: Values, found: NDArray[np.bool_]) -> list[int]:
    """For each contender (the first axis), the runs in which it was 10% better than every other that found anything."""
    values = np.where(found, values, np.inf)
    counts = []
    for index, own in enumerate(values):
        rival = np.delete(values, index, axis=0).min(axis=0, initial=np.inf)
        counts.append(int(np.sum((own <= (1 - WIN_MARGIN) * rival) & (own < rival - _NOISE))))
    return counts


def hard_lp_seconds(limit: float) -> float:
    return min(HARD_LP_SECONDS, limit)


def root_lp_seconds(observations: Sequence[RootLp], limit: float) -> float | None:
    """The median of the observations that tell, with infinity for an LP that stayed unsolved. None if none tells.

    An unsolved LP tells only if it had its chance: presolve may have left it just the last moment of the run.
    """
    enough = min(HARD_LP_SECONDS, limit / 2)
    telling = [lp.seconds if lp.finished else np.inf for lp in observations if lp.finished or lp.seconds >= enough]
    return sorted(telling)[(len(telling) - 1) // 2] if telling else None
