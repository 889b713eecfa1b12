"""Matches the runs that a command asks for with those that are stored."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from scylla_scip.compare import metrics
from scylla_scip.compare.contenders import ROOT_LP, Contender, versions
from scylla_scip.compare.models import ModelFile
from scylla_scip.compare.records import Limits, Record, Setup


@dataclass(frozen=True)
class Task:
    """A run that is yet to be made."""

    setup: Setup
    contender: Contender
    model_path: Path


@dataclass
class Study:
    models: list[ModelFile]
    contenders: list[Contender]
    seeds: int
    limits: Limits
    best_known: dict[str, float] = field(default_factory=dict)
    any_version: bool = False  # With `--report-only`, the runs of other versions count too.

    def __post_init__(self) -> None:
        self._stored: dict[tuple[str, str, int], list[Record]] = defaultdict(list)
        self._by_contents: dict[str, list[Record]] = defaultdict(list)

    def add(self, record: Record) -> None:
        self._stored[_key(record.setup)].insert(0, record)  # The latest comes first.
        self._by_contents[record.setup.model_sha256].append(record)

    def task(self, model: ModelFile, contender: Contender, seed: int) -> Task:
        settings = contender.fingerprint
        setup = Setup(model.name, model.sha256, contender.name, seed, self.limits, settings, versions(contender))
        return Task(setup, contender, model.path)

    def tasks(self) -> Iterator[Task]:
        """Contenders take turns, so that a change in the machine's load or an early stop affects them alike."""
        for seed in range(self.seeds):
            for model in self.models:
                for contender in self.contenders:
                    yield self.task(model, contender, seed)

    def record(self, task: Task) -> Record | None:
        """The latest stored run with this setup. With `any_version`, a run of another version is the second choice."""
        stored = self._stored[_key(task.setup)]
        matches = [each for each in stored if each.setup == task.setup]
        if self.any_version:
            matches += [each for each in stored if not _differences(each.setup, task, ignores_versions=True)]
        return next(iter(matches), None)

    def needs(self, task: Task) -> bool:
        """A model that could not be read is tried again, because the cause may have been a full disk."""
        return (record := self.record(task)) is None or record.status == "unreadable"

    def near_misses(self, tasks: Iterable[Task]) -> Counter[str]:
        """Count the stored runs that these tasks cannot use, by the reason."""
        missed = [task for task in tasks if self._stored[_key(task.setup)] and self.record(task) is None]
        return Counter(_differences(self._stored[_key(task.setup)][0].setup, task) for task in missed)

    def unreadable(self) -> dict[Path, str]:
        """The models that a run could not read, each with the cause."""
        runs = ((task.model_path, self.record(task)) for task in self.tasks())
        return {path: record.message for path, record in runs if record and record.status == "unreadable"}

    def root_lp_seconds(self, model: ModelFile) -> float | None:
        """Every stored run that timed this model's root LP counts, whether or not `scip` is a contender now."""
        observations = [
            record.root_lp
            for record in self._by_contents[model.sha256]
            if record.root_lp and (self.any_version or record.setup.versions == versions(ROOT_LP))
            if record.root_lp.finished or record.setup.limits.time >= self.limits.time
        ]
        return metrics.root_lp_seconds(observations, self.limits.time)

    def root_lp_tasks(self) -> list[Task]:
        """A task for each model whose root LP time is unknown, unless it was tried before."""
        tasks = [self.task(model, ROOT_LP, 0) for model in self.models if self.root_lp_seconds(model) is None]
        unreadable = self.unreadable()
        return [task for task in tasks if self.needs(task) and task.model_path not in unreadable]

    def best_found(self, model: ModelFile) -> float | None:
        """Every stored run on this model counts, so that reports on different contenders share one reference."""
        values = [record.objective for record in self._by_contents[model.sha256] if record.objective is not None]
        return (max if self.maximizes(model) else min)(values, default=None)

    def maximizes(self, model: ModelFile) -> bool:
        return any(record.maximize for record in self._by_contents[model.sha256])


def _key(setup: Setup) -> tuple[str, str, int]:
    return setup.model, setup.contender, setup.seed


def _differences(stored: Setup, task: Task, ignores_versions: bool = False) -> str:
    """Say how a stored run differs from a task. A shipped settings file counts as part of our version."""
    wanted, heeds_settings = task.setup, task.contender.has_own_settings or not ignores_versions
    contents = "settings" if task.contender.script is None else "code"
    causes = {
        "other model contents": stored.model_sha256 != wanted.model_sha256,
        f"a time limit of {stored.limits.time:g} s": stored.limits.time != wanted.limits.time,
        f"--threads {stored.limits.threads}": stored.limits.threads != wanted.limits.threads,
        f"a memory limit of {stored.limits.memory_gb:g} GB": stored.limits.memory_gb != wanted.limits.memory_gb,
        f"other {contents} for {stored.contender}": stored.settings != wanted.settings and heeds_settings,
        "other solver versions": stored.versions != wanted.versions and not ignores_versions,
    }
    return " and ".join(cause for cause, differs in causes.items() if differs)
