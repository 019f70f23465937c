"""python -m bench.explain: one picture's maps, side by side."""

import io
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.base.files import safe_name, write_file
from bench.base.schema import Config, caveat, label
from bench.config.compose import load_config
from bench.config.overrides import key_of
from bench.config.settings import stand_ins, whole_number
from bench.games.classifier import Classifier
from bench.games.detector import Detector
from bench.games.game import Game
from bench.games.model import Model, Skip
from bench.results import _marks
from bench.run._parts import Parts
from bench.run.method import Method
from bench.run.scoring import explanations
from datasets.pictures import read_image
from datasets.sample import Sample
from methods.map_colours import scale_of
from methods.shapbpt.plot import plot_maps

_NAMED_CLASSES = 5
_DEFAULTS = "dataset=folder methods=[bpt,aa,lime,gradcam] budgets=500 out=outputs/explain +top=null"
log = logging.getLogger(__name__)


def explain(arguments: list[str]) -> int:
    config = _config(arguments)
    path, out = Path(config["image"]), Path(config["out"])
    sample = Sample(path.stem, read_image(path, config["dataset"].get("white"), config["dataset"].get("bands")))
    parts, failures = Parts.of(config), []
    kind = caveat("model" in stand_ins(config), False)
    log.info("Explaining %s%s on %s.", config["model"]["about"]["name"], kind, path.name)
    try:
        for game in _games(parts.model, sample, config["top"]):
            maps, failed = _maps(game, parts.methods)
            _save(game, maps, parts.methods, out)
            failures += failed
    except Skip as reason:
        raise ValueError(f"{path.name} cannot be explained: {reason}") from None
    return int(bool(failures))


def _config(arguments: list[str]) -> Config:
    """The model is the experiment's, if one is named."""
    own = [f"+{argument}" if argument.startswith(("image=", "top=")) else argument for argument in arguments]
    has_a_model = "assets=open" in own or {"experiment", "setup"} & set(map(key_of, own))
    return load_config([*([] if has_a_model else ["model=lite0"]), *_DEFAULTS.split(), *own])


def _games(model: Model, sample: Sample, top: int | None) -> Iterator[Game]:
    if isinstance(model, Classifier):
        return _of_classes(model, sample, 1 if top is None else top)
    if isinstance(model, Detector):
        return _of_detections(model, sample, top)
    if top is not None:
        raise ValueError("top is for a classifier or a detector")
    return iter([model.game(sample)])


def _of_classes(model: Classifier, sample: Sample, top: int) -> Iterator[Game]:
    game = model.game(sample)
    classes, scores = model.scores_of_classes(game)
    whole_number("top", top, 1, len(scores))
    ranked = np.argsort(-scores, kind="stable").tolist()
    for index in ranked[: max(top, _NAMED_CLASSES)]:
        shown = f"{scores[index]:.4g}" if model.output_is == "regression" else f"{scores[index]:6.1%}"
        print(f"{shown}  {classes.name(index)} ({index})", flush=True)
    yield game
    for target in [index for index in ranked if index != game.target][: top - 1]:
        yield model.game_of_class(sample, target)


def _of_detections(model: Detector, sample: Sample, top: int | None) -> Iterator[Game]:
    if top is not None and model.box is not None:
        raise ValueError("Give top, for the most confident detections, or model.box, for one of them, but not both")
    found = model.detections(sample.image)
    for rank, one in enumerate(found):
        print(f"{one.confidence:6.1%}  {model.names.name(one.target)} at {one.corners} (model.box={rank})", flush=True)
    if top is None or not found:
        yield model.game(sample)
    else:
        yield from (model.game_of_box(sample, rank) for rank in range(len(found))[: whole_number("top", top, 1, 1000)])


def _maps(game: Game, methods: list[Method]) -> tuple[dict[str, np.ndarray], list[str]]:
    """The maps by their labels, and a line for each that failed."""
    maps, failures, rows = {}, [], []
    for method in methods:
        for result in explanations(game, method, method.budgets):
            name, facts = label(method.name, result.budget), result.facts
            if name in maps:
                raise ValueError(f"Two maps would be called {name}. Give one of their methods another name.")
            if result.attribution is not None:
                maps[name] = result.attribution.map
                spent = {"budget": result.budget, "model_calls": result.attribution.model_calls}
                rows.append({"method": method.name, _marks.COLUMN: _marks.marks_of({**facts, **spent})})
            elif facts["status"] == "unsupported":
                print(f"{name} is unsupported: {facts['reason']}")
            else:
                failures.append(f"{name} failed: {facts['reason']}")
    if not maps:
        raise ValueError(failures[0] if failures else "None of the chosen methods applies to this model")
    _marks.warn(rows)
    for line in failures:
        log.warning("%s", line)
    return maps, failures


def _save(game: Game, maps: dict[str, np.ndarray], methods: list[Method], out: Path) -> None:
    title, box = game.about.target_name, game.about.box
    stem = f"{safe_name(game.sample.id)}_{game.target}_{safe_name(title.replace(' ', '_'))}"
    stem += "".join(f"_{round(corner)}" for corner in box or ())
    for name, values in maps.items():
        np.save(content := io.BytesIO(), values)
        write_file(out / f"{stem}_{safe_name(name)}.npy", content.getvalue())
    signs = {label(method.name, budget): scale_of(method.spec) for method in methods for budget in method.budgets}
    figure = plot_maps(game.image, list(maps.values()), list(maps), [signs[name] for name in maps], box)
    figure.axes[0].set_title(title, parse_math=False)
    figure.savefig(content := io.BytesIO(), format="png", dpi=110)
    write_file(out / f"{stem}.png", content.getvalue())
    print(f"Saved {out / stem}.png, and each map beside it as .npy")
