"""experiment=E8: build the blinded questionnaire from a run's maps, or read and analyse its answers."""

import json
import logging
import random
import re
import string
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NotRequired, TypedDict

from bench.base.files import fingerprint, write_file, write_json
from bench.base.schema import Config
from bench.config.settings import default_folder, whole_number
from bench.report.analysis.study import AUTHORS_LAYOUT
from bench.report.figures.tiles import Explained, data_url
from bench.report.page import render
from bench.report.write import report_run
from bench.results.result_set import ResultSet
from bench.results.store import Store, StudyAnswers
from bench.results.stored import find_stores, load_result_sets
from bench.run.pipeline import compute, list_failures
from datasets.textfiles import Row, read_table, read_text, tables_in

_SIDE = 224
# Which method stood at A, B, C and D in the authors' study. Their sheet does not say.
_AUTHORS_KEY = {
    "butterfly": ("AA", "LIME", "BPT", "GradCAM"),
    "ladybug": ("LIME", "BPT", "GradCAM", "AA"),
    "streetsign": ("GradCAM", "AA", "BPT", "LIME"),
    "bench": ("BPT", "AA", "LIME", "GradCAM"),
}
_OUR_COLUMNS = {"study", "participant", "image", "ranking"}
_EXPECTED = "study, participant, image and ranking, or Butterfly, Ladybug, StreetSign and Bench"
log = logging.getLogger(__name__)


def run(config: Config) -> int:
    return _analyse(config) if config["responses"] else _build(config)


def _analyse(config: Config) -> int:
    out, responses = Path(config["out"]), Path(str(config["responses"]))
    Store(out).write("extras", "rankings", read_responses(responses, key_folders(out, responses)))
    report_run(config)
    stats = json.loads((out / "stats.json").read_bytes())
    stats = stats.get("experiments", {"E8": stats})["E8"]
    ranks = ", ".join(f"{name} {rank:.2f}" for name, rank in stats["mean_ranks"].items())
    test = stats["friedman"].get("note") or "Friedman χ² = {chi2:.2f}, p = {p:.3g}".format(**stats["friedman"])
    print(f"\n{stats['participants']} participants. Mean ranks: {ranks}. {test}")
    return 0


def key_folders(out: Path, responses: Path) -> list[Path]:
    """Return the folders in which the questionnaire may have been built."""
    return [out, responses, responses.parent, responses.parent.parent, *Path("outputs").glob("E8*")]


def _build(config: Config) -> int:
    out, study = Path(config["out"]), config["study"]
    whole_number("study.images", study["images"], 1, 10**9)
    source = config | {"name": "E1"}
    folder = Path(config["results"] or default_folder(source))
    if not config["results"] and not (folder / "store").is_dir():
        folder = out / "E1"
        log.info(
            "There is no E1 run in %s, so the maps for the questionnaire are computed now.", default_folder(source)
        )
        methods = {key: spec for key, spec in config["methods"].items() if spec.get("name") in study["methods"]}
        source |= {"methods": methods, "budgets": config["budgets"][-1:], "limit": config["limit"] or study["images"]}
        if list_failures(compute(source | {"out": str(folder)})):
            return 1
    result_sets = load_result_sets(find_stores(folder)) if folder.is_dir() else []
    result_sets = [results for results in result_sets if results.experiment == "E1"] or result_sets
    if len(result_sets) != 1:
        raise ValueError(f"results= must be the folder of one E1 run; {folder} holds {len(result_sets)} runs")
    page, key = write_questionnaire(result_sets[0], study["methods"], study["images"], config["seed"], out)
    print(f"Questionnaire: {page}\nKey, to keep from the participants: {key}")
    print("There are no responses, so nothing is analysed. Collect the saved answers, then add responses=FOLDER.")
    return 0


def write_questionnaire(results: ResultSet, methods: list[str], images: int, seed: int, out: Path) -> tuple[Path, Path]:
    """Each method at its largest budget, on images drawn at random. Returns the page and the key."""
    if absent := [method for method in methods if not results.labels_of(method)]:
        raise ValueError(f"The run has no maps of {', '.join(absent)}; the questionnaire needs {', '.join(methods)}")
    labels = {method: list(results.labels_of(method).values())[-1] for method in methods}
    usable = [
        replace(sample, unsigned=frozenset())  # one set of colours, which gives no method away
        for sample in Explained.all_of(results)
        if set(labels.values()) <= set(sample.rows.index) and sample.stored_case
    ]
    if len(usable) < images:
        raise ValueError(
            f"The run has {len(usable)} images with all these maps; run more, or set study.images={len(usable)}"
        )
    rng, letters = random.Random(seed), string.ascii_uppercase[: len(methods)]
    samples = rng.sample(usable, images)
    # A shuffled Latin square: every method takes every position equally often.
    first, shifts = rng.sample(methods, len(methods)), rng.sample(range(len(methods)), len(methods))
    offsets = rng.sample(range(len(methods)), len(methods))
    orders = [
        [first[(offset + shifts[trial % len(methods)]) % len(methods)] for offset in offsets] for trial in range(images)
    ]
    trials = []
    for sample, order in zip(samples, orders, strict=True):
        tiles = (sample.map_tile(labels[name], _SIDE, outlined=False) for name in order)
        maps = [data_url(tile, quality=95) for tile in tiles if tile is not None]
        picture = data_url(sample.image_tile(_SIDE, outlined=False), quality=95)
        trials.append({"answer": sample.target_name, "picture": picture, "maps": maps})
    study = "S" + fingerprint(trials, orders)[:10]
    page, key = out / "questionnaire.html", out / "keys" / f"{study}.json"
    places = {str(number): dict(zip(letters, order, strict=True)) for number, order in enumerate(orders, 1)}
    names = [sample.name for sample in samples]
    taken = {"stand_in": results.stand_in, "open_model": results.open_model}
    write_json(key, {**taken, "maps": labels, "samples": names, "letters": places})
    write_file(page, render("questionnaire.html", study=study, trials=trials, letters=letters, **taken))
    return page, key


class _Key(TypedDict):
    """Which method stood behind each letter of a questionnaire."""

    stand_in: bool
    open_model: NotRequired[bool]
    letters: dict[str, dict[str, str]]  # by image


def read_responses(path: Path, folders: list[Path]) -> StudyAnswers:
    """`path` is a file or a folder of them. A file that was sent twice counts once. The key is in `folders`."""
    answers: dict[tuple[str, str], dict[str, int]] = {}
    keys: dict[str, _Key] = {}
    for file in tables_in(path) if path.is_dir() else [path]:
        for row in read_table(file, lambda names: names >= _OUR_COLUMNS or names >= _AUTHORS_KEY.keys(), _EXPECTED):
            for study, participant, image, ranking in _answers(row):
                where = f"{file}: {participant or 'a row'}, image {image}"
                if study not in keys:
                    keys[study] = _key(study, folders, file)
                if not participant or image not in keys[study]["letters"]:
                    raise ValueError(f"{where}: there is no participant, or the questionnaire has no such image")
                ranks = _ranks(ranking, keys[study]["letters"][image], where)
                if answers.setdefault((participant, image), ranks) != ranks:
                    raise ValueError(f"{where} is ranked twice, differently; remove one of the answers")
    if not answers:
        raise ValueError(f"{path} holds no responses")
    if len(keys) > 1:
        raise ValueError(f"{path} mixes the answers of {len(keys)} questionnaires; analyse each on its own")
    ((study, key),) = keys.items()
    return {
        "title": "E8",
        "stand_in": key["stand_in"],
        "open_model": key.get("open_model", False),
        "source": f"questionnaire {study}" if study else AUTHORS_LAYOUT,
        "rankings": [{"participant": who, "image": image, "ranks": ranks} for (who, image), ranks in answers.items()],
    }


def _answers(row: Row) -> Iterator[tuple[str, str, str, str]]:
    if row.keys() >= _OUR_COLUMNS:
        yield row["study"], row["participant"], re.sub(r"[.,]0+$", "", row["image"]), row["ranking"]
        return
    participant = next((text for name, text in row.items() if name not in _AUTHORS_KEY), "")
    for image in _AUTHORS_KEY:
        yield "", participant, image, row[image]


def _key(study: str, folders: list[Path], file: Path) -> _Key:
    if not study:
        return {
            "stand_in": False,
            "letters": {image: dict(zip("ABCD", order, strict=True)) for image, order in _AUTHORS_KEY.items()},
        }
    for folder in folders if re.fullmatch(r"\w+", study) else ():
        if (path := folder / "keys" / f"{study}.json").is_file():
            return json.loads(read_text(path))
    raise FileNotFoundError(f"{file} needs keys/{study}.json: set out= to the folder where its questionnaire was built")


def _ranks(ranking: str, methods: dict[str, str], where: str) -> dict[str, int]:
    letters = re.findall(r"\w", ranking.upper())
    if sorted(letters) != sorted(methods):
        raise ValueError(f"{where}: {ranking!r} is not an order of the letters {''.join(methods)}")
    return {methods[letter]: place for place, letter in enumerate(letters, 1)}
