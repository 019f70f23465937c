"""Build the blinded questionnaire, and its key, from a run's stored maps."""

import random
import string
from dataclasses import replace
from pathlib import Path

from bench.base.files import fingerprint, write_file, write_json
from bench.report.figures.tiles import Explained, data_url
from bench.report.page import render
from bench.results.result_set import ResultSet

_SIDE = 224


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
