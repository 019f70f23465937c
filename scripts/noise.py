"""python -m scripts.noise out=DIR [overrides of python -m bench]

Measures how far choices that should not matter move the scores: the order in which the tree merges equal costs,
and LIME's seed. The tolerances of a reproduction come from it. It prints, for a mean of 100 images, the 95 % bound
on the shift: 1.96 times the deviation of the paired differences, over √100.
"""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from bench.base import commands
from bench.config.compose import load_config
from bench.results.result_set import SCORES, ResultSet
from bench.results.store import Store
from bench.results.stored import load_result_sets
from bench.run.pipeline import compute, list_failures
from datasets import duts, imagenet_s
from datasets.sample import Entry, Sample
from methods.contract import Attribution, Game
from methods.owen import owen_maps
from methods.shapbpt import Tree, build_tree


def mirrored_bpt(game: Game, budgets: Sequence[int], batch_size: int = 8, **terms: bool) -> Iterator[Attribution]:
    """The tree of the mirrored image, mirrored back. It differs from the image's own only where costs tie."""

    def hierarchy() -> Tree:
        tree = build_tree(game.image[:, ::-1], **terms)  # type: ignore[arg-type]
        pixels = np.arange(len(tree.order)).reshape(tree.shape)[:, ::-1]
        nodes = np.r_[pixels.ravel(), pixels.size : len(tree.size)].astype(np.int32)
        return Tree.from_merges(tree.shape, nodes[tree.merges])

    return owen_maps(game, hierarchy, budgets, batch_size)


def their_bpt(game: Game, budget: int, batch_size: int = 8, **terms: bool) -> np.ndarray:
    """BPT by the authors' package, shap-bpt, with its own tree and queue."""
    import shap_bpt

    if not all(terms.values()):
        raise ValueError("their_bpt has all three terms of the cost")
    explainer = shap_bpt.Explainer(lambda masks: game(masks)[:, None], game.image.copy(), num_explained_classes=1)
    return explainer.explain_instance(budget, method="BPT", batch_size=batch_size)[0]


def approximate_copies(root: str | None, decibels: float, images: str | None = None) -> list[Entry]:
    """List ImageNet-S's samples, each photo saved as the JPEG whose peak signal-to-noise ratio is nearest to this."""

    def copy(entry: Entry) -> Sample:
        sample = entry.load()
        copies = [_as_a_jpeg(sample.image, quality) for quality in range(5, 100)]
        nearest = min(copies, key=lambda one: abs(peak_signal_noise_ratio(sample.image, one) - decibels))
        return replace(sample, image=nearest)

    return [Entry(entry.id, partial(copy, entry)) for entry in imagenet_s.load(root, images)]


def scaled_copies(root: str | None, scale: float, quality: int) -> list[Entry]:
    """List the photos of DUTS, each scaled down and saved as a JPEG."""

    def copy(entry: Entry) -> Sample:
        sample = replace(entry.load(), antialias=True)
        height, width = sample.image.shape[:2]
        scaled = sample.resized((round(scale * height), round(scale * width)))
        return replace(scaled, image=_as_a_jpeg(scaled.image, quality), antialias=False)

    return [Entry(entry.id, partial(copy, entry)) for entry in duts.load(root)]


def _as_a_jpeg(image: np.ndarray, quality: int) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file))


def main(arguments: list[str]) -> int:
    result_sets = []
    for swept, changes in (({}, []), ({"ties": "other"}, ["seed=1"])):
        config = load_config([*arguments, "methods=[bpt,lime]", *changes])
        if swept:
            config["methods"]["bpt"] |= {"_target_": "scripts.noise.mirrored_bpt"}
        if list_failures(compute(config, swept)):
            return 1
        found = load_result_sets([Store(Path(config["out"]))])
        result_sets.append(next(results for results in found if results.settings == swept))
    bounds = pd.DataFrame({score: _bound(result_sets[0], result_sets[1], score) for score in SCORES})
    print(f"\n{result_sets[1].ok['sample'].nunique()} images", bounds.round(4).to_string(), sep="\n")
    return 0


def _bound(usual: ResultSet, other: ResultSet, score: str) -> pd.Series:
    differences = (other.wide(score) - usual.wide(score))[other.methods.index]
    return 1.96 * differences.std() / 10


if __name__ == "__main__":
    commands.run(main, __doc__)
