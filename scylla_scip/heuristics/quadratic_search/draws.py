"""The settings that each run of chain annealing draws, since no one temperature or weighting suits all problems."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.tuning import Tunable
from scylla_scip.engines.quadratic.chainer import Weighting


@dataclass(frozen=True)
class DrawTuning(Tunable):
    """A pair of numbers is a range, from which each run draws a value on a logarithmic scale.

    The *typical change* is what the move of one variable adds to the objective. The *freezing temperature* is that
    below which earlier runs have gained no more.
    """

    first_freezing: float = 1e-4  # The first guess of the freezing temperature, in typical changes.
    highest_freezing: float = 0.12  # No later estimate is higher than this, in the same unit.
    notable_gain: float = 3e-3  # A run has frozen once it is within this share of its best objective.
    notable_fall: float = 0.02  # Also, at most this share of its whole fall may be left.
    learning_rate: float = 0.3  # How far one run moves the estimate of the freezing temperature.
    heat: tuple[float, ...] = (3.0, 100.0)  # A run starts at so many freezing temperatures.
    chill: float = 2.5  # It ends at the freezing temperature divided by this.
    melting_chance: float = 0.3  # That a run starts hot enough to forget its first point.
    melting_heat: tuple[float, ...] = (0.5, 10.0)  # The first temperature of such a run, in typical changes.
    melting_stages: int = 6  # In so many stages it cools to where another run starts.
    hottest: float = 2.0  # That of any other run is at most this, in the same unit.
    growth: tuple[float, ...] = (0.005, 0.1)  # What a rejected repair adds to a row's weight, as a share of it.
    decay: tuple[float, ...] = (0.2, 6.0)  # What a sweep from feasible points takes off, in multiples of `growth`.
    least_sweep: int = 100  # A sweep is one chain for each variable, and at least so many.
    strict_chance: float = 0.2  # That a run never lowers the weights.
    gradual_chance: float = 0.2  # That a run follows the penalty method.
    repeat_chance: float = 0.4  # That a run takes the settings of the last one that improved the incumbent.


class Settings(NamedTuple):
    heat: float  # The first temperature, in freezing temperatures.
    melting_heat: float  # Unless this is zero, the first few stages are at so many typical changes instead.
    weighting: Weighting
    is_gradual: bool = False  # The penalty method: the weights start very low, and only ever rise all together.


def log_uniform(generator: np.random.Generator, limits: tuple[float, ...]) -> float:
    return math.exp(generator.uniform(math.log(limits[0]), math.log(limits[-1])))


class Draws:
    """Draws the settings of each run, and learns from its results."""

    def __init__(self, tuning: DrawTuning, generator: np.random.Generator, column_count: int) -> None:
        self._tuning, self._generator = tuning, generator
        self._sweep = max(column_count, tuning.least_sweep)
        self._freezing: float | None = None
        self._is_first = True
        self.winner: Settings | None = None  # Those of the last run that improved the incumbent.

    def settings(self) -> Settings:
        generator, tuning = self._generator, self._tuning
        if self._is_first:
            self._is_first = False
            return Settings(1 / tuning.first_freezing, 0.0, Weighting())
        if self.winner is not None and generator.random() < tuning.repeat_chance:
            return self.winner
        heat = log_uniform(generator, tuning.heat)
        melting_heat = log_uniform(generator, tuning.melting_heat) * (generator.random() < tuning.melting_chance)
        if generator.random() < tuning.gradual_chance:
            return Settings(heat, melting_heat, Weighting(1.0, 1.0), is_gradual=True)
        growth = log_uniform(generator, tuning.growth)
        decay = growth * log_uniform(generator, tuning.decay) / self._sweep
        is_strict = generator.random() < tuning.strict_chance
        return Settings(heat, melting_heat, Weighting(1 + growth, 1.0 if is_strict else 1 - decay))

    def temperatures(self, settings: Settings, typical_change: float, count: int) -> Floats:
        tuning = self._tuning
        freezing = self._freezing or tuning.first_freezing * typical_change
        freezing = min(freezing, tuning.highest_freezing * typical_change)
        hottest = min(settings.heat * freezing, tuning.hottest * typical_change)
        melting = settings.melting_heat * typical_change
        if melting <= hottest:
            return np.geomspace(hottest, freezing / tuning.chill, count)
        first = np.geomspace(melting, hottest, tuning.melting_stages, endpoint=False)
        return np.append(first, np.geomspace(hottest, freezing / tuning.chill, count - len(first)))

    def learn(self, temperatures: Floats, objectives: Floats) -> None:
        """From the best objective at each temperature of a run. A run without a feasible point teaches nothing."""
        tuning, least = self._tuning, objectives.min()
        if least < math.inf:
            fall = objectives[np.isfinite(objectives)].max() - least
            margin = min(tuning.notable_gain * abs(least), tuning.notable_fall * fall)
            frozen = float(temperatures[np.argmax(objectives <= least + margin)])
            known = frozen if self._freezing is None else float(temperatures[-1]) * tuning.chill
            self._freezing = known * (frozen / known) ** tuning.learning_rate
