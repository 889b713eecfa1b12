import pytest

from scylla_scip.search.proof import Proof, Verdict


def claims(sign, safe_bound, verdict, objective):
    proof = Proof(sign)
    proof.safe_bound, proof.verdict = lambda: safe_bound and sign * safe_bound, verdict
    if verdict.dual_bound is not None:
        proof.verdict = verdict._replace(dual_bound=sign * verdict.dual_bound)
    bound = proof.bound(objective and sign * objective)
    return proof.status(objective and sign * objective), bound and sign * bound


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("safe_bound", "verdict", "objective", "expected"),
    [
        (None, Verdict(), 5, ("", None)),
        (5 - 1e-7, Verdict(), 5, ("optimal", 5)),
        (1e9, Verdict(), 1e9 + 1, ("", 1e9)),  # A large constant hides no real cost.
        (3, Verdict(dual_bound=4), 5, ("", 4)),
        (3, Verdict(dual_bound=5), 5, ("optimal", 5)),
        (3, Verdict(dual_bound=6), 5, ("", 3)),  # The solution refutes SCIP.
        (None, Verdict("infeasible"), None, ("infeasible", None)),
        (None, Verdict("infeasible"), 5, ("", None)),
        (None, Verdict("inforunbd"), 5, ("unbounded", None)),
    ],
)
def test_what_is_claimed(sign, safe_bound, verdict, objective, expected):
    assert claims(sign, safe_bound, verdict, objective) == expected
