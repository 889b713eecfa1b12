"""The keywords of `ScyllaHeur`, `find`, `enabled` and `milp`, checked once and in one place."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from scylla_scip.core.options import Options
from scylla_scip.core.validation import check_keywords, options_from_keywords
from scylla_scip.parallel.cluster import connection
from scylla_scip.scip.model.groups import Groups
from scylla_scip.scip.model.starts import Plan


@dataclass(frozen=True)
class NewBest:
    """What `on_solution` gets. It stays valid after the solve."""

    time: float
    objective: float
    finder: str
    values: dict[str, float] = field(repr=False)


@dataclass(frozen=True)
class Settings:
    options: Options = field(default_factory=Options)
    # The options that were given, and SCIP's own keywords, such as `freq`.
    keywords: Mapping[str, Any] = field(default_factory=dict)
    start: Plan | None = None
    on_solution: Callable[[NewBest], object] | None = None
    scheduler: Any = None
    groups: Groups | None = None

    @classmethod
    def checked(
        cls, start: Any = None, on_solution: Any = None, scheduler: Any = None, groups: Any = None, **options: Any
    ) -> "Settings":
        """Raises a TypeError or a ValueError that names the keyword."""
        if on_solution is not None and not callable(on_solution):
            raise TypeError(f"on_solution must be a function of one argument, not {on_solution!r}")
        scheduler = None if scheduler is None else connection.checked_scheduler(scheduler)
        start = start if start is None or isinstance(start, Plan) else Plan(start)
        groups = groups if groups is None or isinstance(groups, Groups) else Groups(groups)
        keywords = check_keywords(**options)
        if scheduler is not None and not keywords.setdefault("background", True):
            raise ValueError("a scheduler implies background=True: leave one of the two out")
        return cls(options_from_keywords(**keywords), keywords, start, on_solution, scheduler, groups)

    @property
    def allows_search(self) -> bool:
        return self.options.max_rounds != 0 and self.options.time_limit > 0 and self.keywords.get("freq", 1) >= 0

    def with_options(self, **changes: Any) -> "Settings":
        return replace(self, options=replace(self.options, **changes))
