"""Scores the stored runs of a study. Every part of the report is drawn from these scores."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from scylla_scip.compare import metrics
from scylla_scip.compare.contenders import Contender
from scylla_scip.compare.models import ModelFile, Optimum, labels
from scylla_scip.compare.records import PROOFS, Record
from scylla_scip.compare.study import Study

# The paper's overhead is the time to build the LP solver's model. Ours is all time outside the search itself.
_OVERHEAD_PHASES = ("extraction", "setup", "other")
_OPTIMAL_GAP = 1e-5  # Two objective values this close count as the same optimum.


class Score:
    """The measures of one run. Without a solution or a proof, a time is the limit and the gap is 100%."""

    def __init__(self, record: Record, reference: float | None) -> None:
        limit = record.setup.limits.time
        incumbents = [incumbent for incumbent in record.incumbents if incumbent.time <= limit]
        self.record = record
        self.found = bool(incumbents)
        self.objective = incumbents[-1].objective if incumbents else None
        self.first = incumbents[0].time if incumbents else limit
        # The reference is None only if no run has a solution.
        self.gap = 100 * float(metrics.gap_at(limit, incumbents, reference or 0.0))
        self.integral = metrics.primal_integral(incumbents, reference or 0.0, limit)
        self.is_false_claim = record.time <= limit and _contradicts(reference, record)
        self.proved = record.status in PROOFS and record.time <= limit and not self.is_false_claim
        self.proof_time = record.time if self.proved else limit
        self.overhead = sum(record.phases.get(phase, 0.0) for phase in _OVERHEAD_PHASES) if record.phases else None


@dataclass
class ModelResults:
    label: str
    reference: float | None
    beats_solu: bool
    root_lp: float | None  # It is infinite if the LP stayed unsolved, and None if no run timed it.
    scores: list[list[Score]]  # The indices are the contender and the seed.


class Summary:
    """The measures of one contender on a set of models, which docs/compare.md defines.

    Ratios and the sign test compare it with the first contender. For `proof_time` that is the first full solver.
    """

    def __init__(self, contenders: list[Contender], models: list[ModelResults], index: int) -> None:
        def table(name: str) -> metrics.Values:
            """The axes are the contender, the model and the seed."""
            values = [[[getattr(score, name) for score in scores] for scores in model.scores] for model in models]
            return np.array(values).swapaxes(0, 1)

        scores = [score for model in models for score in model.scores[index]]
        found, gaps, firsts, integrals = map(table, ("found", "gap", "first", "integral"))
        self.contender = contenders[index]
        self.runs = len(scores)
        self.found = int(found[index].sum())
        self.only = metrics.only(found)[index]
        self.gap_wins = metrics.wins(gaps, found)[index]
        self.time_wins = metrics.wins(firsts, found)[index]
        self.gap = metrics.shifted_mean(gaps[index], metrics.GAP_SHIFT)
        self.mean_gap = float(gaps[index].mean())
        self.near = int((gaps[index] <= metrics.NEAR_GAP).sum())
        self.first = metrics.measure(firsts, index, 0, metrics.TIME_SHIFT)
        self.integral = metrics.measure(integrals, index, 0, metrics.INTEGRAL_SHIFT)
        self.paired = metrics.sign_test(integrals[index], integrals[0], metrics.INTEGRAL_SHIFT)
        self.overhead = _mean_of_known([score.overhead for score in scores], metrics.TIME_SHIFT)
        self.nodes = _mean_of_known([score.record.nodes for score in scores], metrics.NODE_SHIFT)
        self.finders = Counter(each.finder for score in scores for each in score.record.incumbents)
        self.final_finders = Counter(score.record.incumbents[-1].finder for score in scores if score.found)
        self.proved, self.proof_time = None, None
        if not self.contender.alone:
            baseline = [each.alone for each in contenders].index(False)
            self.proved = sum(score.proved for score in scores)
            self.proof_time = metrics.measure(table("proof_time"), index, baseline, metrics.TIME_SHIFT)


class Comparison:
    """It leaves out a model that lacks a run or could not be read, so that all contenders face the same models."""

    def __init__(self, study: Study) -> None:
        self.study, self.contenders, self.limits = study, study.contenders, study.limits
        results = (_results(study, *each) for each in zip(study.models, labels(study.models), strict=True))
        self.models = [result for result in results if result is not None]
        # Each class of models has a summary for each contender. The first class is "all".
        self.summaries = {
            name: [Summary(self.contenders, models, index) for index in range(len(self.contenders))]
            for name, models in self.classes().items()
        }

    def classes(self) -> dict[str, list[ModelResults]]:
        """All models, and then those classes by root LP time that are not empty."""
        hard = metrics.hard_lp_seconds(self.limits.time)
        easy = min(metrics.EASY_LP_SECONDS, hard)
        timed = [(model, model.root_lp) for model in self.models if model.root_lp is not None]
        classes = {
            "all": self.models,
            f"LP < {easy:g} s": [model for model, seconds in timed if seconds < easy],
            f"LP {easy:g}-{hard:g} s": [model for model, seconds in timed if easy <= seconds < hard],
            f"LP > {hard:g} s": [model for model, seconds in timed if seconds >= hard],
            "LP unknown": [model for model in self.models if model.root_lp is None] if timed else [],
        }
        return {name: models for name, models in classes.items() if models}


def _results(study: Study, model: ModelFile, label: str) -> ModelResults | None:
    runs = []
    for contender in study.contenders:
        records = [study.record(study.task(model, contender, seed)) for seed in range(study.seeds)]
        runs.append([record for record in records if record is not None and record.status != "unreadable"])
        if len(runs[-1]) < study.seeds:
            return None
    known, found, maximizes = study.best_known.get(model.name), study.best_found(model), study.maximizes(model)
    reference, beats_solu = found if known is None else known, False
    if known is not None and found is not None and metrics.gap(found, known) > _OPTIMAL_GAP:
        is_better = (found > known) == maximizes
        if is_better and isinstance(known, Optimum):  # The run has gained from the feasibility tolerance.
            runs = [[_capped(record, known, maximizes) for record in records] for records in runs]
        elif is_better:
            reference, beats_solu = found, True
    scores = [[Score(record, reference) for record in records] for records in runs]
    return ModelResults(label, reference, beats_solu, study.root_lp_seconds(model), scores)


def _capped(record: Record, optimum: float, maximizes: bool) -> Record:
    """Put the optimum in the place of each better objective value."""
    worse = min if maximizes else max
    incumbents = [each._replace(objective=worse(each.objective, optimum)) for each in record.incumbents]
    return replace(record, incumbents=incumbents)


def _contradicts(reference: float | None, record: Record) -> bool:
    """Whether a known solution refutes the run's status. CP-SAT's proofs hold only on its grid of continuous values."""
    if reference is None:
        return False
    if record.status == "optimal":
        return record.objective is None or metrics.gap(record.objective, reference) > _OPTIMAL_GAP
    return record.status == "infeasible"


def _mean_of_known(values: list[float | None], shift: float) -> float | None:
    known = [value for value in values if value is not None]
    return metrics.shifted_mean(known, shift) if known else None
