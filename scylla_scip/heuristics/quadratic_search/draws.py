"""The settings that each run of chain annealing draws, since no one temperature or weighting suits all problems."""

import math
from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.engines.quadratic.chainer import Weighting

# A pair of numbers is a range, from which each run draws a value on a logarithmic scale.
# The *typical change* is what the move of one variable adds to the objective. The *freezing temperature* is that
# below which earlier runs have gained no more.
_FIRST_FREEZING = 1e-4  # The first guess of the freezing temperature, in typical changes.
_HIGHEST_FREEZING = 0.12  # No later estimate is higher than this, in the same unit.
_NOTABLE_GAIN = 3e-3  # A run has frozen once it is within this share of its best objective.
_NOTABLE_FALL = 0.02  # Also, at most this share of its whole fall may be left.
_LEARNING_RATE = 0.3  # One run moves the estimate of the freezing temperature by this share.
_HEAT = (3.0, 100.0)  # A run starts at so many freezing temperatures.
_CHILL = 2.5  # It ends at the freezing temperature divided by this.
_MELTING_CHANCE = 0.3  # With this probability a run starts hot enough to forget its first point.
_MELTING_HEAT = (0.5, 10.0)  # The first temperature of such a run, in typical changes.
_MELTING_STAGES = 6  # In so many stages it cools to where another run starts.
_HOTTEST = 2.0  # Any other run starts at no more than so many typical changes.
_GROWTH = (0.005, 0.1)  # A rejected repair raises a row's weight by this share.
_DECAY = (0.2, 6.0)  # A sweep from feasible points lowers the weights by so many times that share.
_LEAST_SWEEP = 100  # A sweep is one chain for each variable, and at least so many.
_STRICT_CHANCE = 0.2  # With this probability a run never lowers the weights.
_GRADUAL_CHANCE = 0.2  # With this probability it follows the penalty method.
_REPEAT_CHANCE = 0.4  # With this probability it repeats the settings that last improved the incumbent.


class Settings(NamedTuple):
    heat: float  # The first temperature, in freezing temperatures.
    melting_heat: float  # Unless this is zero, the first few stages are at so many typical changes instead.
    weighting: Weighting
    is_gradual: bool = False  # The penalty method: the weights start very low, and only ever rise all together.


def log_uniform(generator: np.random.Generator, limits: tuple[float, ...]) -> float:
    return math.exp(generator.uniform(math.log(limits[0]), math.log(limits[-1])))


class Draws:
    """Draws the settings of each run, and learns from its results."""

    def __init__(self, generator: np.random.Generator, column_count: int) -> None:
        self._generator = generator
        self._sweep = max(column_count, _LEAST_SWEEP)
        self._freezing: float | None = None
        self._is_first = True
        self.winner: Settings | None = None  # These settings last improved the incumbent.

    def settings(self) -> Settings:
        generator = self._generator
        if self._is_first:
            self._is_first = False
            return Settings(1 / _FIRST_FREEZING, 0.0, Weighting())
        if self.winner is not None and generator.random() < _REPEAT_CHANCE:
            return self.winner
        heat = log_uniform(generator, _HEAT)
        melting_heat = log_uniform(generator, _MELTING_HEAT) * (generator.random() < _MELTING_CHANCE)
        if generator.random() < _GRADUAL_CHANCE:
            return Settings(heat, melting_heat, Weighting(1.0, 1.0), is_gradual=True)
        growth = log_uniform(generator, _GROWTH)
        decay = growth * log_uniform(generator, _DECAY) / self._sweep
        is_strict = generator.random() < _STRICT_CHANCE
        return Settings(heat, melting_heat, Weighting(1 + growth, 1.0 if is_strict else 1 - decay))

    def temperatures(self, settings: Settings, typical_change: float, count: int) -> Floats:
        freezing = self._freezing or _FIRST_FREEZING * typical_change
        freezing = min(freezing, _HIGHEST_FREEZING * typical_change)
        hottest = min(settings.heat * freezing, _HOTTEST * typical_change)
        melting = settings.melting_heat * typical_change
        if melting <= hottest:
            return np.geomspace(hottest, freezing / _CHILL, count)
        first = np.geomspace(melting, hottest, _MELTING_STAGES, endpoint=False)
        return np.append(first, np.geomspace(hottest, freezing / _CHILL, count - len(first)))

    def learn(self, temperatures: Floats, objectives: Floats) -> None:
        """Estimate the freezing temperature from a run's best objective at each stage, if it had a feasible point."""
        least = objectives.min()
        if least < math.inf:
            fall = objectives[np.isfinite(objectives)].max() - least
            margin = min(_NOTABLE_GAIN * abs(least), _NOTABLE_FALL * fall)
            frozen = float(temperatures[np.argmax(objectives <= least + margin)])
            known = frozen if self._freezing is None else float(temperatures[-1]) * _CHILL
            self._freezing = known * (frozen / known) ** _LEARNING_RATE
