"""python -m scripts.results_tables

Writes the tables of the README and the docs that come from the files in outputs/reference/ and outputs/board/.
Each stands between the lines <!-- table: NAME --> and <!-- end -->.
"""

import re
from collections.abc import Callable
from functools import cache
from itertools import product

import pandas as pd

from bench.base import commands
from bench.base.environment import SOURCE_ROOT
from bench.base.files import write_file
from bench.results.result_set import SCORES, TITLES, ResultSet, direction
from bench.results.score_files import read_result_sets
from bench.results.table import markdown_grid, short
from scripts import board_tables
from scripts import resnet18_tables as resnet18
from scripts.reference import COMMITTED
from scripts.verdicts import Claim, family_of_gains, gains_of, tally

PAGES = [
    SOURCE_ROOT / page for page in ("README.md", "docs/board.md", "docs/results.md", "outputs/reference/README.md")
]
_SCENES = ("mosaics", "planted", "detr", "dinov2", "resnet50", "vit")  # first those where the model decides most
_OTHER_NETWORKS = _SCENES[2:]  # the board has the means of the first two kinds of scene
_SIDE_STUDIES = ("resnet18_photos", "resnet18_tiles")
_AUCS, _IOUS = SCORES[:2], SCORES[2:]
_CLOSE = 0.02
_GUIDED, _MIXED, _RIVAL = "GuidedForest-100", "MixedForest-100", "KernelSHAP-smoothed-100"
_BLOCK = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


_CLAIMS = {
    "The paper's": [
        Claim("BPT beats AA", "BPT-100", "AA-100"),
        Claim("BPT beats LIME", "BPT-100", "LIME-100"),
        Claim("BPT beats GradCAM", "BPT-100", "GradCAM"),
        Claim("BPT beats generic attention, a rival that the paper lacks", "BPT-100", "Attention"),
        Claim("BPT beats AA at 500 calls", "BPT-500", "AA-500"),
        Claim("BPT converges faster: its 100 calls are as good as AA's 500", "BPT-100", "AA-500", margin=_CLOSE),
    ],
    "Against maps that never ask the model": [
        Claim("BPT beats the blind control that has no guide", "BPT-100", "Blind-colour"),
        Claim("BPT beats the blind control that has a guide", "BPT-100", "Blind"),
        Claim("The mixed forest outlines better than the one with no guide", _MIXED, "Blind-colour", _IOUS),
        Claim("It outlines better than the difference control", _MIXED, "Difference", _IOUS),
        Claim("The guided forest beats the blind control that has its guide", _GUIDED, "Blind"),
    ],
    "Ours": [
        Claim("The guided forest beats AA", _GUIDED, "AA-100"),
        Claim("The guided forest beats LIME", _GUIDED, "LIME-100"),
        Claim("The guided forest beats GradCAM", _GUIDED, "GradCAM"),
        Claim("The guided forest beats BPT", _GUIDED, "BPT-100"),
        Claim("It follows the model as closely as BPT at 500 calls", _GUIDED, "BPT-500", _AUCS, _CLOSE),
        Claim("It beats the mixed forest", _GUIDED, _MIXED),
        Claim("It beats KernelSHAP with the same guide", _GUIDED, "GuidedKernelSHAP-100"),
        Claim("One guided tree beats BPT", "GuidedBPT-100", "BPT-100"),
        Claim("The forest outlines better than BPT", "Forest-100", "BPT-100", _IOUS),
        Claim("The forest follows the model as closely as BPT", "Forest-100", "BPT-100", _AUCS, _CLOSE),
        Claim("The mixed forest outlines better than BPT", _MIXED, "BPT-100", _IOUS),
        Claim("It follows the model as closely as BPT", _MIXED, "BPT-100", _AUCS, _CLOSE),
        Claim("It outlines better than BPT at 500 calls", "MixedForest-500", "BPT-500", ["max_iou"]),
        Claim("It outlines as well as the forest", _MIXED, "Forest-100", ["max_iou"], _CLOSE),
        Claim("It follows the model as closely as the forest", _MIXED, "Forest-100", _AUCS, _CLOSE),
        Claim("It beats AA", _MIXED, "AA-100"),
        Claim("It beats the best other rival", _MIXED, _RIVAL),
        Claim("It beats generic attention", _MIXED, "Attention"),
    ],
}
_SIDE_CLAIMS = {
    "The paper's": [
        Claim("SAM's segments improve LIME", "LIME-SAM-100", "LIME-100"),
        Claim("h-Shap gains from a BPT", "h-Shap-BPT-100", "h-Shap-100"),
    ],
}
# The paper says that on Swin every method but BPT gives confused maps, with much of their weight on the background.
# That holds of a method if BPT is clearly ahead of it on both IoUs. Each score has Holm's correction over this list.
_SWIN_CLAIMS = [
    Claim("BPT against AA", "BPT-100", "AA-100"),
    Claim("BPT against LIME", "BPT-100", "LIME-100"),
    Claim("BPT against IDG", "BPT-100", "IDG"),
    Claim("BPT against GradCAM at the authors' layer", "BPT-100", "GradCAM-first-norm"),
    Claim("BPT against GradCAM at the final norm", "BPT-100", "GradCAM"),
    Claim("BPT against the guided forest", "BPT-100", _GUIDED),
    Claim("BPT against Blind", "BPT-100", "Blind"),
    Claim("GradCAM at the final norm against the authors' layer", "GradCAM", "GradCAM-first-norm"),
]
_HEADLINE = (_GUIDED, "BPT-100", "AA-100", "LIME-100", "GradCAM", "Blind")
_MAIN_PAIRS = [
    *(("BPT-100", rival) for rival in ("AA-100", "LIME-100", "GradCAM", "Blind")),
    *((_GUIDED, rival) for rival in ("BPT-100", "AA-100", "LIME-100", "GradCAM", "GuidedKernelSHAP-100", "Blind")),
    ("GuidedBPT-100", "BPT-100"),
]
_MAIN_CLAIMS = [Claim(f"{one} against {other}".replace("-100", ""), one, other) for one, other in _MAIN_PAIRS]
# The short tables leave it to the board to rank the other methods.
_CLAIMS_ON_BPT = [claim for claim in _MAIN_CLAIMS if claim.subject == "BPT-100"]
_CLAIMS_ON_BPT += [Claim("GuidedForest against BPT", _GUIDED, "BPT-100")]


def main(arguments: list[str]) -> int:
    commands.parse(arguments, {})
    for page in PAGES:
        write_file(page, refreshed(page.read_text(encoding="utf-8")))
    return 0


def refreshed(page: str) -> str:
    scenes, side_studies = _committed(_SCENES), _committed(_SIDE_STUDIES)
    tables: dict[str, Callable[[], str]] = {
        "headline": board_tables.headline,
        "board_version": board_tables.version,
        "board_100": lambda: board_tables.places(100),
        "board_20": lambda: board_tables.places(20),
        "board_details": board_tables.details,
        "board_maps": board_tables.maps,
        "board_statements": board_tables.statements,
        "networks": lambda: "\n\n".join(_by_network(score) for score in ("max_iou", "auc_minus")),
        "summary": lambda: _summary(scenes),
        "claims": lambda: _claims(scenes, _CLAIMS),
        "side_claims": lambda: _claims(side_studies, _SIDE_CLAIMS),
        "swin": lambda: _swin(_committed(("swin",))[0]),
        "means": lambda: _means([*scenes, *_committed(("swin",)), *side_studies]),
        "survival": lambda: resnet18.survival(_CLAIMS_ON_BPT),
        "every_game": lambda: "\n\n".join(resnet18.every_game(_MAIN_CLAIMS, scene) for scene in resnet18.SCENES),
        "calls": lambda: resnet18.calls_to_match("GuidedForest", "BPT-1000"),
        "sanity": resnet18.sanity,
        "tuning": lambda: _tuning(pd.read_csv(COMMITTED / "tuning.csv")),
    }
    return _BLOCK.sub(lambda block: f"{block[1]}{tables[block[2]]()}\n{block[3]}", page)


@cache
def _committed(names: tuple[str, ...]) -> list[ResultSet]:
    return [read_result_sets(COMMITTED / name / "scores.csv")[0] for name in names]


def _summary(result_sets: list[ResultSet]) -> str:
    games = [[results] for results in result_sets]
    judged = {claim.text: gains_of(claim, games) for claim in _CLAIMS_ON_BPT}
    rows = [[text, *map(tally, cells)] for text, cells in judged.items()]
    each_row = [gain for cells in judged.values() for gains in cells for gain in gains.values()]
    whole = [gain for gains in family_of_gains(list(product(_CLAIMS_ON_BPT, games))) for gain in gains.values()]
    clear, still_clear = (sum(gain.holds or gain.fails for gain in gains) for gains in (each_row, whole))
    return (
        f"{markdown_grid(['', *map(_heading, result_sets)], rows)}\n\n"
        f"Of these {len(each_row)} comparisons, {clear} are clear. "
        f"Correcting each score over the whole table would leave {still_clear}."
    )


def _claims(result_sets: list[ResultSet], by_author: dict[str, list[Claim]]) -> str:
    rows = []
    for whose, claims in by_author.items():
        rows.append([f"**{whose}**", *[""] * (len(result_sets) + 1)])
        for claim in claims:
            judged = gains_of(claim, [[results] for results in result_sets])
            for place, score in enumerate(claim.scores):
                verdicts = [str(gains.get(score, "–")) for gains in judged]
                if set(verdicts) != {"–"}:
                    rows.append([claim.text if place == 0 else "", TITLES[score], *verdicts])
    return markdown_grid(["Claim", "Score", *map(_heading, result_sets)], rows)


def _swin(results: ResultSet) -> str:
    judged = family_of_gains([(claim, [results]) for claim in _SWIN_CLAIMS])
    rows = [[claim.text, *map(str, gains.values())] for claim, gains in zip(_SWIN_CLAIMS, judged, strict=True)]
    return markdown_grid([_heading(results), *(TITLES[score] for score in SCORES)], rows)


def _means(result_sets: list[ResultSet]) -> str:
    rows = []
    for results in result_sets:
        means = pd.DataFrame({score: results.wide(score).mean() for score in SCORES})
        cells = pd.DataFrame({score: _with_best(means[score], score) for score in SCORES})
        for place, label in enumerate(means.max_iou.sort_values(ascending=False).index):
            rows.append([f"**{results.name}**" if place == 0 else "", label, *cells.loc[label]])
    return markdown_grid(["Scene", "Method", *(TITLES[score] for score in SCORES)], rows)


def _by_network(score: str) -> str:
    result_sets, columns = _committed(_OTHER_NETWORKS), {}
    for results in result_sets:
        columns[results.name] = _with_best(results.wide(score).mean().filter(_HEADLINE), score, 2)
    cells = pd.DataFrame(columns).reindex(_HEADLINE).fillna("–")
    rows = [[str(label).removesuffix("-100"), *row] for label, row in cells.iterrows()]
    return markdown_grid([result_sets[0].heading(score), *columns], rows)


def _tuning(trials: pd.DataFrame) -> str:
    rows = []
    for method, own in trials.groupby("method", sort=False):
        plain, best = own.max_iou[own.smoothing == "none"].max(), own.loc[own.max_iou.idxmax()]
        setting = f"`{best.setting} {best.smoothing}`".replace(" none`", "`")
        rows.append([f"`{method}`", str(len(own)), short(plain), short(best.max_iou), setting])
    return markdown_grid(
        ["Rival or control", "Settings tried", "Best max-IoU with no smoothing", "Best of all", "Its setting"], rows
    )


def _with_best(means: pd.Series, score: str, digits: int = 3) -> pd.Series:
    cells = means.map(lambda mean: short(mean, digits=digits))
    return cells.where(cells != cells[(direction(score) * means).idxmax()], "**" + cells + "**")


def _heading(results: ResultSet) -> str:
    return f"{results.name}, n = {results.ok['sample'].nunique()}"


if __name__ == "__main__":
    commands.run(main, __doc__)
