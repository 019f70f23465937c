"""python -m scripts.doc_pictures

Redraws docs/start/idea.png and docs/example.png, from the espresso photo with EfficientNet-Lite0,
docs/kinds.png, from the first built-in sample of three open models and of the planted shape,
docs/calls.png, from the reference rows, and docs/scenes.png, from the samples that the board shows.
"""

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from skimage.segmentation import mark_boundaries
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode
from torchvision.models import resnet18

from bench.base import commands
from bench.base.environment import SOURCE_ROOT
from bench.base.files import write_file
from bench.board import version
from bench.board.scenes import TILE, job_of, shown_in
from bench.board.writing import strip
from bench.config.compose import load_config
from bench.games.model import build_model
from bench.networks.guides import PatchFeatures
from bench.report.figures.style import colour, styled
from bench.report.figures.tiles import Explained
from bench.results.result_set import SCORES, ResultSet, heading
from bench.results.store import Store
from bench.results.stored import load_result_sets, result_set_of
from bench.run.method import Method
from bench.run.pipeline import fill_the_store, run
from datasets import photos
from methods.map_colours import scale_of
from methods.shapbpt import axis_aligned_tree, build_tree, plot_maps
from methods.shapbpt.plot import draw_map
from metrics import auc
from scripts.resnet18_tables import SCENES, study

_KINDS = {
    "E1": "Classifier\n(ResNet50)",
    "E4": "Detector\n(DETR)",
    "E6": "Anomalies\n(DINOv2)",
    "planted": "A planted\nshape",
}
_COMPARED = ["methods=[guided_forest,mixed_forest,bpt,aa,lime,blind]", "budgets=100", "curve_points=2"]


def main(arguments: list[str]) -> int:
    _idea_and_example(arguments)
    _kinds()
    _scores_against_calls()
    _scenes()
    return 0


def _scenes() -> None:
    tiles: list[np.ndarray | None] = []
    for scene in version.SCENES:
        job = job_of(scene, ["data_root=.", "methods=[centre]"], SOURCE_ROOT / "outputs/doc_pictures/suite")
        job.entries = [shown_in(scene, job)]
        (shown,) = Explained.all_of(result_set_of(job.store, fill_the_store(job)[1]))
        tiles.append(shown.image_tile(TILE))
    write_file(SOURCE_ROOT / "docs/scenes.png", strip(tiles))


def _scores_against_calls() -> None:
    guide_calls = _guides_cost_in_calls()
    with styled():
        figure = Figure(figsize=(9, 4.6), layout="constrained")
        grid = figure.subplots(len(SCENES), len(SCORES), sharex=True, subplot_kw={"xscale": "log"})
        for row, scene in zip(grid, SCENES, strict=True):
            (results,) = study(scene, "budgets")
            for axes, score in zip(row, SCORES, strict=True):
                _draw_means(axes, results, score, guide_calls)
            row[0].set_ylabel(results.name)
        for top, bottom, score in zip(grid[0], grid[-1], SCORES, strict=True):
            top.set_title(heading(score))
            bottom.set_xlabel("Budget of calls")
            bottom.set_xticks([10, 100, 1000], ["10", "100", "1000"])
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
        figure.savefig(SOURCE_ROOT / "docs/calls.png", dpi=110)


def _draw_means(axes: Axes, results: ResultSet, score: str, guide_calls: int) -> None:
    means = results.means(score)
    for method in results.methods.method.unique():
        labels = results.labels_of(method)
        budgets, values = np.array(list(labels)), means[list(labels.values())].to_numpy()
        if len(labels) == 1:  # it has no budget
            axes.axhline(values[0], color=colour(method), linestyle=":", label=method)
            continue
        axes.plot(budgets, values, color=colour(method), marker="o", markersize=3, label=method)
        if "guide" in results.specs[method]:
            label = f"{method}, with its guide as {guide_calls} calls"
            axes.plot(budgets + guide_calls, values, color=colour(method), linestyle="--", label=label)


def _guides_cost_in_calls() -> int:
    """Return how many calls of ResNet18 take as many operations as one pass of the guide, on a square image."""
    guide, image = PatchFeatures(device="cpu"), np.zeros((224, 224, 3), np.uint8)
    guide(image)  # the first call also tries the device
    network = resnet18().eval()
    with sdpa_kernel(SDPBackend.MATH), FlopCounterMode(display=False) as of_the_guide:
        guide(image)
    with FlopCounterMode(display=False) as of_a_call:
        network(torch.zeros(1, 3, 224, 224))
    return round(of_the_guide.get_total_flops() / of_a_call.get_total_flops())


def _kinds() -> None:
    samples = []
    for experiment in _KINDS:
        out = SOURCE_ROOT / "outputs/doc_pictures" / experiment
        first = ["assets=open", "data_root=null", "limit=1", "figures=false", f"out={out}"]
        run(load_config([f"experiment={experiment}", *first, *_COMPARED]))
        samples += Explained.all_of(load_result_sets([Store(out)])[0])
    labels = list(samples[0].rows.index)
    with styled():
        figure = Figure(figsize=(9, 5.4), layout="constrained")
        grid = figure.subplots(len(samples), len(labels) + 1, subplot_kw={"xticks": [], "yticks": []})
        for row, sample, kind in zip(grid, samples, _KINDS.values(), strict=True):
            tiles = [sample.image_tile(224), *(sample.map_tile(label, 224) for label in labels)]
            for axes, tile in zip(row, tiles, strict=True):
                axes.imshow(tile)
                axes.spines[:].set(visible=True, color="0.75")
            row[0].set_ylabel(kind)
        for axes, method in zip(grid[0, 1:], samples[0].rows.method, strict=True):
            axes.set_title(method)
        figure.savefig(SOURCE_ROOT / "docs/kinds.png", dpi=110)


def _idea_and_example(arguments: list[str]) -> None:
    config = load_config(["dataset=folder", "methods=[bpt,aa,lime,gradcam]", "budgets=500", *arguments])
    game, methods = build_model(config).game(photos.load()[0].load()), Method.all_of(config)
    maps = {method.name: next(method.attributions(game, method.budgets)).map for method in methods}
    example = plot_maps(game.image, list(maps.values()), list(maps), [scale_of(method.spec) for method in methods])
    example.axes[0].set_title(game.about.target_name)
    example.savefig(SOURCE_ROOT / "docs/example.png", dpi=70)

    with styled():
        figure = Figure(figsize=(7, 3.9), layout="constrained")
        grid = figure.subplots(2, 4, width_ratios=[1, 1, 1, 1.15])
        trees = {"BPT": build_tree(game.image), "AA": axis_aligned_tree(*game.image.shape[:2])}
        for (regions, shown, top, _), (name, tree) in zip(grid, trees.items(), strict=True):
            labels = np.argmax([tree.mask(node) for node in tree.level(4)], axis=0)
            regions.imshow(mark_boundaries(game.image, labels, color=(1, 1, 1), mode="thick"))
            regions.set(title=f"{name}: its first 16 regions", xticks=[], yticks=[])
            draw_map(shown, maps[name])
            shown.set_title(f'Its map for "{game.about.target_name}"')
            top.imshow(np.where((maps[name] >= np.quantile(maps[name], 0.85))[..., None], game.image, 127))
            top.set(title="The map's top pixels", xticks=[], yticks=[])
            for axes, curve in zip(grid[:, 3], auc.response_curves(maps[name], game, *game.ends), strict=True):
                axes.plot(curve.x, auc.rescale(curve.y, *game.ends).clip(0, 1), color=colour(name), label=name)
        for axes, title, verb in zip(
            grid[:, 3], ("AUC+ is the area", "AUC− is the area"), ("shown", "hidden"), strict=True
        ):
            axes.set(title=title, xlabel=f"Share of top pixels {verb}", ylabel="Output")
        grid[0, 3].legend()
        figure.savefig(SOURCE_ROOT / "docs/start/idea.png", dpi=130)


if __name__ == "__main__":
    commands.run(main, __doc__)
