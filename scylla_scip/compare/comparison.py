"""The stored runs of a study, scored: what every form of the report is drawn from."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scylla_scip.compare import metrics
from scylla_scip.compare.models import ModelFile, Optimum, labels
from scylla_scip.compare.records import PROOFS, Limits, Record
from scylla_scip.compare.running.task import Contender
from scylla_scip.compare.study import Study

# The paper's overhead is the time to build the LP solver's model. Ours is all that is not the search itself.
OVERHEAD_PHASES = ("extraction", "setup", "other")
_OPTIMAL_GAP = 1e-5  # A claimed optimum this close to the reference is believed.


class Score(NamedTuple):
    """One run. A time is the limit, and the gap 100%, where there is nothing to time."""

    record: Record
    found: bool
    objective: float | None
    first: float
    gap: float  # In percent.
    integral: float
    proved: bool
    proof_time: float
    overhead: float | None


@dataclass
class ModelResults:
    label: str
    reference: float | None
    beats_solu: bool
    root_lp: float | None  # Infinite if it stayed unsolved, None if unknown.
    scores: list[list[Score]]  # By contender, then by seed.


class Measure(NamedTuple):
    mean: float  # Shifted geometric.
    ratio: metrics.Ratio | None  # To the baseline; None for the baseline itself.


class Summary(NamedTuple):
    """One contender on one set of models."""

    contender: Contender
    runs: int
    found: int
    only: int
    gap_wins: int
    time_wins: int
    gap: float
    mean_gap: float
    near: int  # Runs that end within 1% of the reference.
    paired: metrics.SignTest  # Of its integrals against the first contender's.
    overhead: float | None
    first: Measure
    integral: Measure
    proved: int | None  # The rest is for full solves.
    proof_time: Measure | None
    nodes: float | None
    finders: Counter[str]
    final_finders: Counter[str]


@dataclass
class Comparison:
    contenders: list[Contender]
    models: list[ModelResults]
    seeds: int
    limits: Limits
    has_solu: bool

    @classmethod
    def of(cls, study: Study) -> "Comparison":
        """Leaves out a model that lacks a run or could not be read, so that all contenders face the same models."""
        results = (_results(study, *each) for each in zip(study.models, labels(study.models), strict=True))
        models = [result for result in results if result is not None]
        return cls(study.contenders, models, study.seeds, study.limits, bool(study.best_known))

    def scores(self, contender: int) -> list[Score]:
        return [score for model in self.models for score in model.scores[contender]]

    def splits(self) -> dict[str, list[ModelResults]]:
        """All models, and the classes by root LP time that are not empty."""
        hard = metrics.hard_lp_seconds(self.limits.time)
        easy = min(metrics.EASY_LP_SECONDS, hard)
        bounds = {f"LP < {easy:g} s": (0, easy), f"LP {easy:g}-{hard:g} s": (easy, hard)}
        timed = [(model, model.root_lp) for model in self.models if model.root_lp is not None]
        splits = {"all": self.models}
        for name, (low, high) in bounds.items():
            splits[name] = [model for model, seconds in timed if low <= seconds < high]
        splits[f"LP > {hard:g} s"] = [model for model, seconds in timed if seconds >= hard]
        splits["LP unknown"] = [model for model in self.models if model.root_lp is None] if timed else []
        return {name: models for name, models in splits.items() if models}

    def summarise(self, models: list[ModelResults], among: list[int] | None = None) -> list[Summary]:
        """The contenders with these indices against each other. Ratios are to the first of them."""
        among = list(range(len(self.contenders))) if among is None else among

        def table(name: str) -> metrics.Values:
            return np.array([[[getattr(score, name) for score in model.scores[i]] for model in models] for i in among])

        found, gaps, firsts = table("found").astype(bool), table("gap"), table("first")
        only, gap_wins, time_wins = metrics.only(found), metrics.wins(gaps, found), metrics.wins(firsts, found)
        first = _measures(firsts, metrics.TIME_SHIFT)
        integral = _measures(integrals := table("integral"), metrics.INTEGRAL_SHIFT)
        full = [row for row, index in enumerate(among) if not self.contenders[index].alone]
        proof_time = dict(zip(full, _measures(table("proof_time")[full], metrics.TIME_SHIFT), strict=True))
        summaries = []
        for row, index in enumerate(among):
            scores = [score for model in models for score in model.scores[index]]
            overheads = [score.overhead for score in scores if score.overhead is not None]
            nodes = [score.record.nodes for score in scores if score.record.nodes is not None]
            summaries.append(
                Summary(
                    contender=self.contenders[index],
                    runs=len(scores),
                    found=int(found[row].sum()),
                    only=only[row],
                    gap_wins=gap_wins[row],
                    time_wins=time_wins[row],
                    gap=metrics.shifted_mean(gaps[row], metrics.GAP_SHIFT),
                    mean_gap=float(gaps[row].mean()),
                    near=int((gaps[row] <= metrics.NEAR_GAP).sum()),
                    paired=metrics.sign_test(integrals[row], integrals[0], metrics.INTEGRAL_SHIFT),
                    overhead=metrics.shifted_mean(overheads, metrics.TIME_SHIFT) if overheads else None,
                    first=first[row],
                    integral=integral[row],
                    proved=sum(score.proved for score in scores) if row in full else None,
                    proof_time=proof_time.get(row),
                    nodes=metrics.shifted_mean(nodes, metrics.NODE_SHIFT) if nodes else None,
                    finders=Counter(each.finder for score in scores for each in score.record.incumbents),
                    final_finders=Counter(score.record.incumbents[-1].finder for score in scores if score.found),
                )
            )
        return summaries


def score(record: Record, reference: float | None) -> Score:
    limit = record.setup.limits.time
    incumbents = [incumbent for incumbent in record.incumbents if incumbent.time <= limit]
    value = reference or 0.0  # With no reference there is no incumbent either.
    gap = metrics.gap(incumbents[-1].objective, value) if incumbents else 1.0
    proved = record.status in PROOFS and record.time <= limit and not is_false_claim(record, reference)
    return Score(
        record=record,
        found=bool(incumbents),
        objective=incumbents[-1].objective if incumbents else None,
        first=incumbents[0].time if incumbents else limit,
        gap=100 * gap,
        integral=metrics.primal_integral(incumbents, value, limit),
        proved=proved,
        proof_time=record.time if proved else limit,
        overhead=math.fsum(record.phases.get(phase, 0.0) for phase in OVERHEAD_PHASES) if record.phases else None,
    )


def is_false_claim(record: Record, reference: float | None) -> bool:
    """Whether a known solution contradicts the status. CP-SAT's proofs hold only on its grid for continuous values."""
    if reference is None or record.time > record.setup.limits.time:
        return False
    if record.status == "optimal":
        return record.objective is None or metrics.gap(record.objective, reference) > _OPTIMAL_GAP
    return record.status == "infeasible"


def _results(study: Study, model: ModelFile, label: str) -> ModelResults | None:
    runs = []
    for contender in study.contenders:
        records = [study.record(study.task(model, contender, seed)) for seed in range(study.seeds)]
        runs.append([record for record in records if record is not None and record.status != "unreadable"])
        if len(runs[-1]) < study.seeds:
            return None
    known, found = study.best_known.get(model.name), study.best_found(model)
    reference, beats_solu = found if known is None else known, False
    if known is not None and found is not None and metrics.gap(found, known) > _OPTIMAL_GAP:
        is_better = (found > known) == study.maximizes(model)
        if is_better and isinstance(known, Optimum):  # Only the tolerance can explain that.
            runs = [[_at_best(record, known, min if found > known else max) for record in each] for each in runs]
        elif is_better:
            reference, beats_solu = found, True
    scores = [[score(record, reference) for record in records] for records in runs]
    return ModelResults(label, reference, beats_solu, study.root_lp_seconds(model), scores)


def _at_best(record: Record, optimum: float, worse: Callable[[float, float], float]) -> Record:
    """With the optimum in the place of each better value."""
    incumbents = [each._replace(objective=worse(each.objective, optimum)) for each in record.incumbents]
    return replace(record, incumbents=incumbents)


def _measures(values: metrics.Values, shift: float) -> list[Measure]:
    return [
        Measure(metrics.shifted_mean(own, shift), metrics.mean_ratio(own, values[0], shift) if row else None)
        for row, own in enumerate(values)
    ]
