"""What a reader must know beside the tables: how the runs were made, and what went wrong."""

from collections import Counter, defaultdict

from scylla_scip.compare.comparison import Comparison, Score, is_false_claim
from scylla_scip.compare.contenders import searches_in_background
from scylla_scip.compare.report.tables import count

_MODELS_NAMED = 4
_FULL_SHARE = 0.8
_TROUBLE = {
    "crashed": "crashed",
    "overrun": "overran the limit and had to be killed",
    "memlimit": "ran out of memory",
    "unsupported": "could not take the model",
}


def conditions(comparison: Comparison) -> list[str]:
    limits = comparison.limits
    records = [score.record for model in comparison.models for scores in model.scores for score in scores]
    versions = dict.fromkeys(f"{name} {version}" for each in records for name, version in each.setup.versions.items())
    machines = {record.machine for record in records}
    beside = dict.fromkeys(each.setup.contender for each in records if searches_in_background(each.setup))
    reference = "the .solu file's value, or else the best" if comparison.has_solu else "the best value"
    return [
        f"{count(len(comparison.models), 'model')}, {count(comparison.seeds, 'seed')}, {limits.time:g} s, "
        f"{count(limits.threads, 'thread')}, {limits.memory_gb:g} GB. Gaps are to {reference} of any stored run.",
        *([f"{', '.join(beside)}: {limits.threads + 1} cores, one of them SCIP's."] if beside else []),
        f"{', '.join(versions)}; {'; '.join(sorted(machines - {''}))}.",
    ]


def warnings(comparison: Comparison) -> list[str]:
    """One line for each kind of trouble, however many contenders had it."""
    runs: dict[str, Counter[str]] = defaultdict(Counter)
    models: dict[str, list[str]] = defaultdict(list)
    for model in comparison.models:
        for contender, scores in zip(comparison.contenders, model.scores, strict=True):
            for event in (event for score in scores for event in _events(score, model.reference)):
                runs[event][contender.name] += 1
                models[event].append(model.label)
    lines = [
        f"{by_contender(tally)} {event} in {count(tally.total(), 'run')}: {_some(models[event])}"
        for event, tally in runs.items()
    ]
    if beaten := [model.label for model in comparison.models if model.beats_solu]:
        lines.append(f"A run beat the .solu file, and is the reference in its place: {_some(beaten)}")
    return lines


def by_contender(runs: Counter[str]) -> str:
    """The contenders' names, each with its number of runs if there are several."""
    return ", ".join(f"{name} ({number})" if len(runs) > 1 else name for name, number in runs.items())


def _events(score: Score, reference: float | None) -> list[str]:
    record, events = score.record, []
    if record.status in _TROUBLE:
        events.append(_TROUBLE[record.status])
    elif record.message:
        events.append("printed a message (see runs.csv)")
    cores, share = (2, "two cores") if searches_in_background(record.setup) else (1, "a core")
    if record.cpu_time is not None and record.time > 1 and record.cpu_time < _FULL_SHARE * cores * record.time:
        events.append(f"had under {_FULL_SHARE:.0%} of {share} (a busy machine)")
    if record.rejected:
        events.append("gave solutions that failed SCIP's check and do not count")
    if is_false_claim(record, reference):
        events.append(f"wrongly claimed '{record.status}'")
    return events


def _some(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:_MODELS_NAMED]) + (", ..." if len(names) > _MODELS_NAMED else "")
