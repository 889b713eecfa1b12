"""What the two processes tell each other. Each message holds all that the earlier ones did."""

from typing import NamedTuple

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.search.search import News


class Order(NamedTuple):
    problem: Problem
    options: Options
    presolves: bool
    deadline: float  # On the monotonic clock, which the processes share.
    deadline_reason: StopReason


class Bulletin(NamedTuple):
    """From SCIP's process."""

    news: News = News()
    incumbents: int = 0  # How many it has sent, so that the worker can tell a new one.
    rejections: int = 0


class Report(NamedTuple):
    """From the worker."""

    best: Candidate | None
    points: int  # How many it has found.
    statistics: Statistics
