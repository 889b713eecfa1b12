"""What a reader must know beside the tables: how the runs were made, and what went wrong."""

from collections import defaultdict

from scylla_scip.compare.comparison import Comparison, Score, is_false_claim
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
    records = [comparison.models[0].scores[index][0].record for index in range(len(comparison.contenders))]
    versions = {package: version for record in records for package, version in record.setup.versions.items()}
    machines = {score.record.machine for model in comparison.models for scores in model.scores for score in scores}
    reference = "the .solu file's value, or else the best" if comparison.has_solu else "the best value"
    return [
        f"{count(len(comparison.models), 'model')}, {count(comparison.seeds, 'seed')}, {limits.time:g} s, "
        f"{count(limits.threads, 'thread')}, {limits.memory_gb:g} GB. Gaps are to {reference} of any stored run.",
        f"{', '.join(f'{package} {version}' for package, version in versions.items())}; "
        f"{'; '.join(sorted(machines - {''}))}.",
    ]


def warnings(comparison: Comparison) -> list[str]:
    events: dict[tuple[str, str], list[str]] = defaultdict(list)
    for model in comparison.models:
        for contender, scores in zip(comparison.contenders, model.scores, strict=True):
            for event in (event for score in scores for event in _events(score, model.reference)):
                events[contender.name, event].append(model.label)
    lines = [f"{name} {event} in {count(len(at), 'run')}: {_some(at)}" for (name, event), at in events.items()]
    if beaten := [model.label for model in comparison.models if model.beats_solu]:
        lines.append(f"A run beat the .solu file, and is the reference in its place: {_some(beaten)}")
    return lines


def _events(score: Score, reference: float | None) -> list[str]:
    record, events = score.record, []
    if record.status in _TROUBLE:
        events.append(_TROUBLE[record.status])
    elif record.message:
        events.append("printed a message (see runs.csv)")
    if record.cpu_time is not None and record.time > 1 and record.cpu_time < _FULL_SHARE * record.time:
        events.append(f"had under {_FULL_SHARE:.0%} of a core (a busy machine)")
    if record.rejected:
        events.append("gave solutions that failed SCIP's check and do not count")
    if is_false_claim(record, reference):
        events.append(f"wrongly claimed '{record.status}'")
    return events


def _some(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:_MODELS_NAMED]) + (", ..." if len(names) > _MODELS_NAMED else "")
