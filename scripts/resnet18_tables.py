"""The tables of the three studies with ResNet18: other games, more calls, and the sanity checks."""

from collections.abc import Sequence
from functools import cache

from bench.results.result_set import SCORES, TITLES, ResultSet, direction
from bench.results.score_files import read_result_sets
from bench.results.table import markdown_grid, short
from scripts.reference import COMMITTED
from scripts.verdicts import Claim, changes, gains_of, tally

SCENES = ("tiles", "photos")
_USUAL_GAME = ("grey", "logit")
_OTHER_GAMES = {"Black": ("black", "logit"), "Blur": ("blur", "logit"), "Probability": ("grey", "probability")}
_SANITY_CHECKS = ("randomisation", "class_sensitivity", "stability")
_Games = dict[tuple[str, str], list[ResultSet]]  # the result set of each seed, by the fill and the explained value


@cache
def study(scene: str, name: str) -> list[ResultSet]:
    return read_result_sets(COMMITTED / f"resnet18_{scene}_{name}" / "scores.csv")


def games_of(sweep: list[ResultSet]) -> _Games:
    games: _Games = {}
    for results in sweep:
        games.setdefault((results.settings["replacement"], results.settings["model.value"]), []).append(results)
    return games


def survival(claims: Sequence[Claim]) -> str:
    """Say of each claim which of its verdicts change in another game."""
    scenes = {scene.title(): games_of(study(scene, "robustness")) for scene in SCENES}
    rows, survives = [], {name: list[bool]() for name in _OTHER_GAMES}
    for claim in claims:
        for place, (scene, games) in enumerate(scenes.items()):
            judged = dict(zip(games, gains_of(claim, list(games.values())), strict=True))
            usual = judged[_USUAL_GAME]
            others = [changes(usual, judged[game]) for game in _OTHER_GAMES.values()]
            rows.append([claim.text if place == 0 else "", scene, tally(usual), *others])
            for name, game in _OTHER_GAMES.items():
                survives[name] += [gain.verdict == usual[score].verdict for score, gain in judged[game].items()]
    rows.append(["Verdicts that survive", "", "", *(f"{sum(own)} of {len(own)}" for own in survives.values())])
    return markdown_grid(["", "Scene", "Grey, logit", *_OTHER_GAMES], rows)


def every_game(claims: Sequence[Claim], scene: str) -> str:
    games = games_of(study(scene, "robustness"))
    order = sorted(games, key=lambda game: (game[1], game[0] != "grey", game[0]))
    rows = []
    for claim in claims:
        gains = gains_of(claim, [games[game] for game in order])
        for place, score in enumerate(SCORES):
            rows.append([claim.text if place == 0 else "", TITLES[score], *(str(one[score]) for one in gains)])
    return markdown_grid([scene.title(), "Score", *(", ".join(game) for game in order)], rows)


def calls_to_match(subject: str, rival: str) -> str:
    """Give the smallest budget at which the subject's mean reaches that of the `rival` label, on each score."""
    rows = []
    for scene in SCENES:
        (results,) = study(scene, "budgets")
        rows.append([scene.title(), *(fewest_calls(results, subject, rival, score) for score in SCORES)])
    return markdown_grid(["", *(TITLES[score] for score in SCORES)], rows)


def fewest_calls(results: ResultSet, subject: str, rival: str, score: str) -> str:
    means, labels = results.means(score), results.labels_of(subject)
    for budget in sorted(labels):
        if direction(score) * (means[labels[budget]] - means[rival]) >= 0:
            return f"**{budget}** ({short(means[labels[budget]])} against {short(means[rival])})"
    most = max(labels)
    return f"not at {most} ({short(means[labels[most]])} against {short(means[rival])})"


def sanity() -> str:
    tiles, photos = (study(scene, "sanity")[0] for scene in SCENES)
    rows = []
    for label, method in tiles.methods.method.items():
        row = [method]
        for check in _SANITY_CHECKS:
            row.append(" / ".join(short(results.means(check)[label], digits=2) for results in (tiles, photos)))
        rows.append(row)
    return markdown_grid(["Tiles / photos", *map(tiles.heading, _SANITY_CHECKS)], rows)
