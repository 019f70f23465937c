"""python -m bench.explain: the maps that `bench.attribute` gives, from a config, and saved to files."""

import io
import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

import numpy as np

from bench.base.files import safe_name, write_file
from bench.base.messages import describe
from bench.base.schema import Config, caveat
from bench.config.command_line import key_of
from bench.config.compose import load_config
from bench.config.settings import stand_ins, whole_number
from bench.games.classifier import Classifier
from bench.games.detector import Detector
from bench.games.game import MaskingGame
from bench.games.model import Model, Skip
from bench.run.job import Job
from bench.run.maps import Maps, calls_asked, maps_of
from datasets.pictures import read_image
from datasets.sample import Sample

_NAMED_CLASSES = 5
_DEFAULTS = "dataset=folder methods=[bpt,aa,lime,gradcam] budgets=500 out=outputs/explain +top=null"
log = logging.getLogger(__name__)


def explain(arguments: list[str]) -> int:
    config = config_of(arguments)
    path, out = Path(config["image"]), Path(config["out"])
    sample = Sample(path.stem, read_image(path, config["dataset"].get("white"), config["dataset"].get("bands")))
    job, has_failures = Job(config), False
    job.expect(calls_asked(job.methods) * (config["top"] if isinstance(config["top"], int) else 1))
    kind = caveat("model" in stand_ins(config), False)
    log.info("Explaining %s%s on %s.", config["model"]["about"]["name"], kind, path.name)
    try:
        with suppress(Skip):  # which the games below may not be
            job.check.game(sample)
        for game in _games(job.model, sample, config["top"]):
            maps, errors = maps_of(game, job.methods)
            _report_failures(maps, errors)
            _save(maps, sample.id, out)
            has_failures |= bool(errors)
    except Skip as reason:
        raise ValueError(f"{path.name} cannot be explained: {reason}") from None
    return int(has_failures)


def config_of(arguments: list[str]) -> Config:
    """Compose the config. The model is the experiment's, if one is named."""
    own = [f"+{argument}" if argument.startswith(("image=", "top=")) else argument for argument in arguments]
    has_a_model = "assets=open" in own or {"experiment", "setup"} & set(map(key_of, own))
    return load_config([*([] if has_a_model else ["model=lite0"]), *_DEFAULTS.split(), *own])


def _games(model: Model, sample: Sample, top: int | None) -> Iterator[MaskingGame]:
    if isinstance(model, Classifier):
        return _of_classes(model, sample, 1 if top is None else top)
    if isinstance(model, Detector):
        return _of_detections(model, sample, top)
    if top is not None:
        raise ValueError("top is for a classifier or a detector")
    return iter([model.game(sample)])


def _of_classes(model: Classifier, sample: Sample, top: int) -> Iterator[MaskingGame]:
    game = model.game(sample)
    classes, scores = model.scores_of_classes(game)
    whole_number("top", top, 1, len(scores))
    ranked = np.argsort(-scores, kind="stable").tolist()
    for index in ranked[: max(top, _NAMED_CLASSES)]:
        shown = f"{scores[index]:.4g}" if model.task == "regression" else f"{scores[index]:6.1%}"
        print(f"{shown}  {classes.name(index)} ({index})", flush=True)
    yield game
    for target in [index for index in ranked if index != game.target][: top - 1]:
        yield model.game_of_class(sample, target)


def _of_detections(model: Detector, sample: Sample, top: int | None) -> Iterator[MaskingGame]:
    if top is not None and model.box is not None:
        raise ValueError("Give top, for the most confident detections, or model.box, for one of them, but not both")
    found = model.detections(sample.image)
    for rank, one in enumerate(found):
        print(f"{one.confidence:6.1%}  {model.names.name(one.target)} at {one.corners} (model.box={rank})", flush=True)
    if top is None or not found:
        yield model.game(sample)
    else:
        yield from (model.game_of_box(sample, rank) for rank in range(len(found))[: whole_number("top", top, 1, 1000)])


def _report_failures(maps: Maps, errors: dict[str, BaseException]) -> None:
    """Name each method that gave no map, and stop if none gave one."""
    for name, reason in maps.unsupported.items():
        print(f"{name} is unsupported: {reason}")
    failures = [f"{name} failed: {describe(error)}" for name, error in errors.items()]
    if not maps:
        raise ValueError(failures[0])
    for line in failures:
        log.warning("%s", line)


def _save(maps: Maps, picture_name: str, out: Path) -> None:
    stem = f"{safe_name(picture_name)}_{maps.target}_{safe_name(maps.target_name.replace(' ', '_'))}"
    stem += "".join(f"_{round(corner)}" for corner in maps.box or ())
    names = chain([stem], (f"{stem}-{number}" for number in count(2)))
    stem = next(name for name in names if _is_free_for(maps, out, name))
    for name, values in maps.items():
        content = io.BytesIO()
        np.save(content, values)
        write_file(_file_of(maps, name, out, stem), content.getvalue())
    content = io.BytesIO()
    maps.plot().savefig(content, format="png", dpi=110)
    write_file(out / f"{stem}.png", content.getvalue())
    print(f"Saved {out / stem}.png, and each map beside it as .npy")


def _file_of(maps: Maps, name: str, out: Path, stem: str) -> Path:
    return out / f"{stem}_{safe_name(maps.labels[name])}.npy"


def _is_free_for(maps: Maps, out: Path, stem: str) -> bool:
    """Tell whether these files are new, or hold the same maps. Another model, photo or seed gives other ones."""
    files = {name: _file_of(maps, name, out, stem) for name in maps}
    if not any(path.exists() for path in (out / f"{stem}.png", *files.values())):
        return True
    try:
        return all(np.array_equal(np.load(path), maps[name]) for name, path in files.items())
    except (OSError, ValueError, EOFError):
        return False
