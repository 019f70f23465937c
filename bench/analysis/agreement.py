"""What the scores say of each other: which agree on the ranking, and which can be won without explaining."""

import pandas as pd

from bench.analysis.paired import test_pairs, winner
from bench.results.section import Section
from bench.results.table import Table, number

_FEWEST = 4  # labels, for a rank correlation to say anything


def agreement_table(section: Section) -> Table | None:
    """The controls are left out: every score puts noise last, which would flatter the agreement."""
    labels = [name for name in section.compared if _role(section, name) != "control"]
    if len(labels) < _FEWEST or len(section.scores) < 2:
        return None
    goodness = pd.DataFrame({score: section.goodness(score).reindex(labels) for score in section.scores})
    titles, matrix = [section.title_of(score) for score in section.scores], goodness.corr("spearman", _FEWEST)
    return Table(
        section.file_name("agreement"),
        f"{section.title}: how far the scores agree on the ranking",
        ["Score", *titles],
        [[title, *(number(value, 2) for value in row)] for title, row in zip(titles, matrix.to_numpy(), strict=True)],
        [f"Spearman's correlation of the means of {len(labels)} methods and budgets, without the controls."],
    )


def gaming_table(section: Section) -> Table | None:
    """The best control, and the best search, against the methods that claim to explain."""
    rows = [
        row for role in ("control", "search") for score in section.scores if (row := _challenge(section, score, role))
    ]
    notes = [
        "A control never asks the model, and a search optimises the AUCs' curves directly. A score on which one of "
        "them beats most methods does not show by itself that a method explains.",
        "The verdict is a paired Wilcoxon test with Holm's correction over all rivals. Not told apart is no proof "
        "of being equal.",
    ]
    header = ["Score", "Challenger", "Its mean", "Beats", "Leader", "Its mean", "Against the leader"]
    caption = f"{section.title}: which scores a control or a search can win"
    return Table(section.file_name("gaming"), caption, header, rows, notes) if rows else None


def _challenge(section: Section, score: str, role: str) -> list[str] | None:
    means = section.matrix(score).mean()
    goodness = section.goodness(score).sort_values(ascending=False, kind="stable")
    challenger = next((name for name in goodness.index if _role(section, name) == role), None)
    rivals = [name for name in goodness.index if not _role(section, name)]
    if challenger is None or not rivals:
        return None
    tests = test_pairs(section, score, [(challenger, rival) for rival in rivals])
    if "pairs" not in tests or "limit" in tests:
        verdict = "too few samples to tell"
    else:
        verdict = {challenger: "wins", None: "not told apart"}.get(winner(tests["pairs"][0]), "loses")
    beaten = f"{(goodness[rivals] < goodness[challenger]).sum()} of {len(rivals)}"
    leader = rivals[0]
    return [
        section.title_of(score),
        challenger,
        number(means[challenger]),
        beaten,
        leader,
        number(means[leader]),
        verdict,
    ]


def _role(section: Section, label: str) -> str | None:
    spec = section.specs.get(section.methods.method[label], {})
    module = spec.get("_target_", "").rpartition(".")[0]
    if spec.get("is_control") or module == "methods.controls":  # stored runs of those have no such key
        return "control"
    return "search" if module == "methods.greedy" else None
