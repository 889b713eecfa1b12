"""A comparison as asked for: which of its runs are stored, and which are still to make."""

import contextlib
import functools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from scylla_scip.compare import metrics
from scylla_scip.compare.contenders import has_own_settings, settings_lines, versions
from scylla_scip.compare.models import ModelFile
from scylla_scip.compare.records import Limits, Record, Setup
from scylla_scip.compare.running.task import ROOT_LP, Contender, Task
from scylla_scip.core.errors import InputError


@dataclass
class Study:
    models: list[ModelFile]
    contenders: list[Contender]
    seeds: int
    limits: Limits
    best_known: dict[str, float] = field(default_factory=dict)
    any_version: bool = False  # For a report alone: runs of other versions count, and no solver need be installed.

    def __post_init__(self) -> None:
        self._stored: dict[tuple[str, str, int], list[Record]] = defaultdict(list)
        self._by_contents: dict[str, list[Record]] = defaultdict(list)
        self._versions = functools.cache(self._installed_versions)
        self._has_own_settings = functools.cache(has_own_settings)
        self._settings = functools.cache(settings_lines)  # Read once: an edit meanwhile changes no run.

    def add(self, record: Record) -> None:
        self._stored[_key(record.setup)].append(record)
        self._by_contents[record.setup.model_sha256].append(record)

    def task(self, model: ModelFile, contender: Contender, seed: int) -> Task:
        settings = self._settings(contender)
        setup = Setup(model.name, model.sha256, contender.name, seed, self.limits, settings, self._versions(contender))
        return Task(setup, contender, model.path)

    def tasks(self) -> Iterator[Task]:
        """Contenders take turns, so that a change in the machine's load or an early stop hits them alike."""
        for seed in range(self.seeds):
            for model in self.models:
                for contender in self.contenders:
                    yield self.task(model, contender, seed)

    def record(self, task: Task) -> Record | None:
        """The latest stored run with exactly this setup, or else, if `any_version`, with that of another version."""
        stored = self._stored[_key(task.setup)][::-1]
        exact = next((each for each in stored if each.setup == task.setup), None)
        if exact is not None or not self.any_version:
            return exact
        return next((each for each in stored if self._as_of_today(each.setup, task) == task.setup), None)

    def is_of_another_version(self, record: Record, contender: Contender) -> bool:
        return (record.setup.versions, record.setup.settings) != (self._versions(contender), self._settings(contender))

    def needs(self, task: Task) -> bool:
        """A model that could not be read is tried again, because the cause may have been a full disk."""
        return (record := self.record(task)) is None or record.status == "unreadable"

    def near_misses(self, tasks: Iterable[Task]) -> Counter[str]:
        """How the stored runs of these models, contenders and seeds differ from what is asked for now."""
        missed = [task for task in tasks if self._stored[_key(task.setup)] and self.record(task) is None]
        return Counter(_differences(self._stored[_key(task.setup)][-1].setup, task.setup) for task in missed)

    def root_lp_seconds(self, model: ModelFile) -> float | None:
        """From every stored run that timed this model's root LP, whether or not `scip` is a contender now."""
        observations = [
            record.root_lp
            for record in self._by_contents[model.sha256]
            if record.root_lp and (self.any_version or record.setup.versions == versions(ROOT_LP))
            if record.root_lp.finished or record.setup.limits.time >= self.limits.time
        ]
        return metrics.root_lp_seconds(observations, self.limits.time)

    def root_lp_tasks(self) -> list[Task]:
        """One for each model whose root LP time no stored run tells, unless it was tried before."""
        unknown = [model for model in self.models if self.root_lp_seconds(model) is None and not self._cause(model)]
        tasks = [self.task(model, ROOT_LP, 0) for model in unknown]
        return [task for task in tasks if self.needs(task)]

    def best_found(self, model: ModelFile) -> float | None:
        """Over all stored runs on these contents, so that reports on different contenders share one reference."""
        records = self._by_contents[model.sha256]
        values = [record.objective for record in records if record.objective is not None]
        return (max if self.maximizes(model) else min)(values, default=None)

    def maximizes(self, model: ModelFile) -> bool:
        return any(record.maximize for record in self._by_contents[model.sha256])

    def unreadable(self) -> list[str]:
        """One line for each model that the runs could not read."""
        return [cause for cause in map(self._cause, self.models) if cause]

    def _installed_versions(self, contender: Contender) -> dict[str, str]:
        with contextlib.suppress(InputError) if self.any_version else contextlib.nullcontext():
            return versions(contender)
        return {}

    def _as_of_today(self, stored: Setup, task: Task) -> Setup:
        settings = stored.settings if self._has_own_settings(task.contender) else task.setup.settings
        return replace(stored, versions=task.setup.versions, settings=settings)

    def _cause(self, model: ModelFile) -> str | None:
        tasks = (self.task(model, contender, seed) for contender in self.contenders for seed in range(self.seeds))
        records = map(self.record, tasks)
        return next((record.message for record in records if record and record.status == "unreadable"), None)


def _key(setup: Setup) -> tuple[str, str, int]:
    return setup.model, setup.contender, setup.seed


def _differences(stored: Setup, wanted: Setup) -> str:
    causes = {
        "other model contents": stored.model_sha256 != wanted.model_sha256,
        f"a time limit of {stored.limits.time:g} s": stored.limits.time != wanted.limits.time,
        f"--threads {stored.limits.threads}": stored.limits.threads != wanted.limits.threads,
        f"a memory limit of {stored.limits.memory_gb:g} GB": stored.limits.memory_gb != wanted.limits.memory_gb,
        f"other settings for {stored.contender}": stored.settings != wanted.settings,
        "other solver versions": stored.versions != wanted.versions,
    }
    return " and ".join(cause for cause, differs in causes.items() if differs)
