"""The notes beside the tables, which say how the runs were made and what went wrong."""

from collections import defaultdict
from collections.abc import Iterator

from scylla_scip.compare.comparison import Comparison, Score
from scylla_scip.compare.contenders import Contender, versions
from scylla_scip.compare.report.tables import count
from scylla_scip.parallel.cluster.connection import source_digest

_MODELS_NAMED = 4
_FULL_SHARE = 0.8  # A run that got less of its cores had to share them.
_TROUBLE = {
    "crashed": "crashed",
    "overrun": "overran the limit and had to be killed",
    "memlimit": "ran out of memory",
    "unsupported": "could not take the model",
}


def conditions(comparison: Comparison) -> list[str]:
    study, limits = comparison.study, comparison.limits
    records = [score.record for model in comparison.models for scores in model.scores for score in scores]
    software = dict.fromkeys(f"{name} {version}" for each in records for name, version in each.setup.versions.items())
    machines = {record.machine for record in records}
    beside = [contender.name for contender in comparison.contenders if contender.searches_in_background]
    reference = "the .solu file's value, or else the best" if study.best_known else "the best value"
    return [
        f"{count(len(comparison.models), 'model')}, {count(study.seeds, 'seed')}, {limits.time:g} s, "
        f"{count(limits.threads, 'thread')}, {limits.memory_gb:g} GB. Gaps are to {reference} of any stored run.",
        *([f"{', '.join(beside)}: {limits.threads + 1} cores, one of them SCIP's."] if beside else []),
        f"{', '.join(software)}; {'; '.join(sorted(machines - {''}))}.",
    ]


def warnings(comparison: Comparison) -> Iterator[str]:
    """Yield one line for each kind of trouble, however many runs had it."""
    study = comparison.study
    if left_out := len(study.models) - len(comparison.models):
        yield f"Left out: {count(left_out, 'model')} that could not be read or lack runs."
    if study.best_known and (unlisted := [each.name for each in study.models if each.name not in study.best_known]):
        yield f"The .solu file has no value for {count(len(unlisted), 'model')}: {_some(unlisted)}"
    if beaten := [model.label for model in comparison.models if model.beats_solu]:
        yield f"A run beat the .solu file, and is the reference in its place: {_some(beaten)}"
    runs: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for model in comparison.models:
        for contender, scores in zip(comparison.contenders, model.scores, strict=True):
            for trouble in (trouble for score in scores for trouble in _troubles(score, contender)):
                runs[trouble].append((contender.name, model.label))
    for trouble, pairs in runs.items():
        names = [name for name, _ in pairs]
        who = ", ".join(f"{name} ({names.count(name)})" for name in dict.fromkeys(names))
        models = _some([label for _, label in pairs])
        yield f"{who if len(set(names)) > 1 else names[0]} {trouble} in {count(len(pairs), 'run')}: {models}"


def _troubles(score: Score, contender: Contender) -> Iterator[str]:
    record = score.record
    if record.status in _TROUBLE:
        yield _TROUBLE[record.status]
    elif record.message:
        yield "printed a message (see runs.csv)"
    cores, share = (2, "two cores") if contender.searches_in_background else (1, "a core")
    if record.cpu_time is not None and record.time > 1 and record.cpu_time < _FULL_SHARE * cores * record.time:
        yield f"had under {_FULL_SHARE:.0%} of {share} (a busy machine)"
    if record.rejected:
        yield "gave solutions that failed SCIP's check and do not count"
    if score.is_false_claim:
        yield f"wrongly claimed '{record.status}'"
    if record.setup.versions != versions(contender) or record.setup.settings != contender.fingerprint:
        yield "used another version (to run anew, leave out --report-only)"
    elif record.source not in ("", source_digest()):
        yield "used other code of Scylla's (to run anew, add --rerun)"


def _some(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:_MODELS_NAMED]) + (", ..." if len(names) > _MODELS_NAMED else "")
