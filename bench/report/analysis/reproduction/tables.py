"""A comparison with the authors' scores, as tables and as stats.json has it."""

from collections import Counter

from bench.report.analysis.reproduction.scores import REDRAWN, Compared, Reproduction
from bench.report.analysis.shapes import ReproducedScore, ReproductionStatistics
from bench.results.paper import published
from bench.results.result_set import SCORES, TITLES
from bench.results.table import Table, number, span

RULE = (
    "A score is reproduced when the 95 % interval of the difference lies within the tolerance, "
    "differs when it lies outside, and is otherwise undecided."
)
HEADER = ["Method", "Score", "Samples", "Published", "Here", "Difference", "95 % interval", "Tolerance", "Verdict"]


def full_row(result: Compared) -> list[str]:
    difference = result.difference
    measured = [f"{difference.mean:+z.4f}", span(difference.interval)] if difference else ["–", "–"]
    counted = [result.label, TITLES[result.score], str(result.samples or "–")]
    return [*counted, number(result.theirs), number(result.ours), *measured, f"±{result.tolerance:.2g}", result.verdict]


def summary_table(reproduction: Reproduction) -> Table | None:
    """Return a row for each method that was run, and the overall verdict."""
    cells: dict[str, dict[str, str]] = {}
    for result in reproduction.compared:
        if result.difference:
            outcome = "" if reproduction.obstacle else result.outcome
            own = cells.setdefault(result.label, dict.fromkeys(SCORES, "–"))
            own[result.score] = f"{result.difference.mean:+z.4f} {outcome}".strip()
    if not cells or reproduction.obstacle == REDRAWN or (reproduction.obstacle and not reproduction.is_paired):
        return None
    results = reproduction.results
    rows = [[label, *own.values()] for label, own in cells.items()]
    caption = f"{results.title}: our mean less the authors', {_basis(reproduction)}"
    tolerances = ", ".join(f"{TITLES[score]} {_tolerances(reproduction, list(cells), score)}" for score in SCORES)
    notes = [f"Verdict: {overall([result.outcome for result in reproduction.compared], reproduction)}."]
    if not reproduction.obstacle:
        notes += [f"Tolerances: {tolerances}.", *_advice(reproduction)]
    return Table(results.file_name("reproduction"), caption, ["Method", *(TITLES[s] for s in SCORES)], rows, notes)


def overall(outcomes: list[str], reproduction: Reproduction) -> str:
    if reproduction.obstacle and "differs" not in outcomes:
        return reproduction.obstacle
    results = reproduction.results
    parts = [f"{outcome} ({count} of {len(outcomes)})" for outcome, count in Counter(outcomes).items()]
    if reproduction.set_up and reproduction.set_up.differs:
        parts.insert(0, "the set-up differs")
    if results.config:
        parts.append(f"protocol={results.config['protocol']['name']}")
    else:
        parts.append("rows of a file, whose run is not known")
    return "; ".join(parts)


def as_statistics(reproduction: Reproduction) -> ReproductionStatistics:
    """Return the comparison as stats.json has it."""
    scores: dict[str, dict[str, ReproducedScore]] = {}
    for result in reproduction.compared:
        if result.difference:
            scores.setdefault(result.score, {})[result.label] = {
                "difference": result.difference.mean,
                "interval": result.difference.interval,
                "tolerance": result.tolerance,
                "samples": result.samples,
                "verdict": result.verdict,
            }
    set_up = reproduction.set_up.conclusion if reproduction.set_up else None
    return {"paired": reproduction.is_paired, "set_up": set_up, "scores": scores}


def _tolerances(reproduction: Reproduction, labels: list[str], score: str) -> str:
    tolerances = {reproduction.tolerance(label, score) for label in labels}
    return " to ".join(f"±{value:g}" for value in sorted(tolerances))


def _basis(reproduction: Reproduction) -> str:
    if reproduction.theirs and reproduction.is_paired:
        samples = max(result.samples for result in reproduction.compared)
        return f"paired on {samples} samples of {reproduction.theirs.path.name}"
    return "from their published means; published=PATH pairs the samples, which needs far fewer"


def _advice(reproduction: Reproduction) -> list[str]:
    paper, config = published()[reproduction.results.experiment], reproduction.results.config
    advice = [reproduction.set_up.conclusion] if reproduction.set_up else []
    needed = [
        reproduction.samples_to_decide(result) for result in reproduction.compared if result.outcome == "undecided"
    ]
    if enough := sorted(filter(None, needed)):
        advice.append(f"About {enough[len(enough) // 2]} samples would decide {len(enough) // 2 + 1} of the undecided.")
    if any(result.outcome == "differs" for result in reproduction.compared):
        if config and config["protocol"]["name"] != "authors" and paper.get("scores_need_authors_protocol"):
            advice.append("Their numbers depend on choices that protocol=authors turns on.")
        advice += [f"Known to differ: {cause}" for cause in paper.get("known_differences", ())]
    return advice
