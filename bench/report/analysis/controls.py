"""Whether the best method beats the best control, a map that never asks the model."""

from bench.report.analysis.agreement import role_of
from bench.report.analysis.paired import first_test, test_pairs, to_decide, winner
from bench.report.analysis.ranking import TIE_DIGITS
from bench.results.result_set import ResultSet
from bench.results.table import Table, number, p_value

_HEADER = "Score, Best method, Its mean, Best control, Its mean, p (Holm), Does the method beat it?, Images to decide"
_NOTES = [
    "A control never asks the model. Where no method beats it, the score says nothing of the model on these images.",
    "The test is a paired Wilcoxon test. The best method is picked from many, so Holm's correction covers all of them.",
]


def controls_table(results: ResultSet) -> Table | None:
    """Return a row for each score, or None unless the run has both controls and methods."""
    by_score = [_row(results, score) for score in results.scores]
    rows = [row for row in by_score if row]
    caption = f"{results.title}: the best method against the best control"
    return Table(results.file_name("controls"), caption, _HEADER.split(", "), rows, _NOTES) if rows else None


def _row(results: ResultSet, score: str) -> list[str] | None:
    goodness = results.goodness(score).round(TIE_DIGITS).sort_values(ascending=False, kind="stable")
    controls = [label for label in goodness.index if role_of(results, label) == "control"]
    methods = [label for label in goodness.index if label not in controls]
    if not controls or not methods:
        return None
    method, control, means = methods[0], controls[0], results.matrix(score).mean()
    tests = test_pairs(results, score, [(one, control) for one in methods])
    is_ahead = goodness[method] > goodness[control]
    test = first_test(tests)
    if test is None or "limit" in tests:
        p, verdict = "–", f"{'ahead' if is_ahead else 'no: not ahead'}, with too few samples for a test"
    else:
        p, verdict = p_value(test["p_holm"]), _verdict(is_ahead, winner(test) == method, winner(test) == control)
    sides = [method, number(means[method]), control, number(means[control])]
    return [results.title_of(score), *sides, p, verdict, to_decide(test)]


def _verdict(is_ahead: bool, method_wins: bool, control_wins: bool) -> str:
    if control_wins:
        return "no: the control is significantly better"
    if not is_ahead:
        return "no: not ahead"
    return "yes" if method_wins else "ahead, but not significantly"
