"""What the scores say of each other: which agree on the ranking, and which can be won without explaining."""

import pandas as pd

from bench.base.schema import is_control
from bench.report.analysis.paired import first_test, paired_tests, winner
from bench.results.result_set import ResultSet
from bench.results.table import Table, number

_FEWEST = 4  # labels, for a rank correlation to say anything


def agreement_table(results: ResultSet) -> Table | None:
    """Correlate the scores' rankings. Controls are left out: all put noise last, which would flatter the agreement."""
    labels = [name for name in results.compared if role_of(results, name) != "control"]
    if len(labels) < _FEWEST or len(results.scores) < 2:
        return None
    goodness = pd.DataFrame({score: results.goodness(score).reindex(labels) for score in results.scores})
    titles = [results.title_of(score) for score in results.scores]
    cells = goodness.corr("spearman", _FEWEST).map(number, digits=2).to_numpy()
    return Table(
        results.file_name("agreement"),
        f"{results.title}: how far the scores agree on the ranking",
        ["Score", *titles],
        [[title, *row] for title, row in zip(titles, cells, strict=True)],
        [f"Spearman's correlation of the means of {len(labels)} methods and budgets, without the controls."],
    )


def gaming_table(results: ResultSet) -> Table | None:
    """Compare the best control, and the best search, with the methods that claim to explain."""
    challenges = [_challenge(results, score, role) for role in ("control", "search") for score in results.scores]
    rows = [row for row in challenges if row]
    notes = [
        "A control rests on a prior, and a search optimises the AUCs' curves directly. A score on which one of "
        "them beats most methods does not show by itself that a method explains.",
        "The verdict is a paired Wilcoxon test with Holm's correction over all rivals. Not told apart is no proof "
        "of being equal.",
    ]
    header = ["Score", "Challenger", "Its mean", "Beats", "Leader", "Its mean", "Against the leader"]
    caption = f"{results.title}: which scores a control or a search can win"
    return Table(results.file_name("gaming"), caption, header, rows, notes) if rows else None


def _challenge(results: ResultSet, score: str, role: str) -> list[str] | None:
    means = results.matrix(score).mean()
    goodness = results.goodness(score).sort_values(ascending=False, kind="stable")
    challenger = next((name for name in goodness.index if role_of(results, name) == role), None)
    rivals = [name for name in goodness.index if not role_of(results, name)]
    if challenger is None or not rivals:
        return None
    tests = paired_tests(results, score, [(challenger, rival) for rival in rivals])
    test = first_test(tests)
    if test is None or "limit" in tests:
        verdict = "too few samples to tell"
    else:
        verdict = {challenger: "wins", None: "not told apart"}.get(winner(test), "loses")
    beaten = f"{(goodness[rivals] < goodness[challenger]).sum()} of {len(rivals)}"
    leader = rivals[0]
    return [
        results.title_of(score),
        challenger,
        number(means[challenger]),
        beaten,
        leader,
        number(means[leader]),
        verdict,
    ]


def role_of(results: ResultSet, label: str) -> str | None:
    spec = results.specs.get(results.methods.method[label], {})
    if is_control(spec):
        return "control"
    return "search" if spec.get("_target_", "").startswith("methods.greedy.") else None
