"""python -m bench.data check: what a run would make of a dataset, before it is started."""

import io
from collections import Counter
from pathlib import Path

import numpy as np
from tqdm import tqdm

from bench.base.files import write_file
from bench.base.messages import describe
from bench.base.targets import build
from bench.config.compose import load_config
from bench.config.search import make_importable
from datasets.notices import some
from datasets.sample import Entry, Sample

_COLUMNS, _ROWS = 4, 3


def check(arguments: list[str]) -> int:
    config = load_config(["--run", "dataset=folder", "out=outputs/check", *arguments])
    make_importable(config["plugins"])
    entries = list(build(config["dataset"]))[: config["limit"]]
    drawn = set(np.linspace(0, len(entries) - 1, _COLUMNS * _ROWS).round().astype(int))
    shown, problems, shapes, labels, shares = list[Sample](), [], Counter[str](), Counter[str](), []
    skipped = Counter[str]()
    for position, entry in enumerate(tqdm(entries, "Reading", leave=False, delay=2, unit=" samples")):
        try:
            sample = entry.load() if isinstance(entry, Entry) else entry
        except Exception as error:  # a user's loader may raise anything
            problems.append(describe(error))
            continue
        skipped.update(filter(None, [sample.excluded]))
        shapes[f"{sample.image.shape[1]}×{sample.image.shape[0]}"] += 1
        labels.update(_labels(sample))
        shares += [] if sample.mask is None else [sample.mask.mean()]
        if position in drawn or not shown:
            shown.append(sample)
    print(f"Images: {shapes.total()}. Sizes: {_counted(shapes)}")
    covered = (
        f", which cover {min(shares):.0%} to {max(shares):.0%} of their images; {shares.count(0)} are empty"
        if shares
        else ""
    )
    print(f"Masks:  {len(shares)}{covered}")
    classes = f", of {len(labels)} classes: {_counted(labels)}" if labels else ""
    print(f"Labels: {labels.total()}{classes}")
    if skipped:
        print(f"{skipped.total()} will be skipped: {_counted(skipped)}")
    if problems:
        print(f"{len(problems)} cannot be read:", *problems[:10], sep="\n  ")
    if shown:
        write_file(path := Path(config["out"], "check.png"), _sheet(shown[: _COLUMNS * _ROWS]))
        print(f"Look at {path}. Each mask is outlined, and what lies outside it is dimmed.")
    return int(bool(problems) or not shown)


def _labels(sample: Sample) -> list[str]:
    if sample.class_masks:
        return [sample.class_names.get(key, str(key)) for key in sample.class_masks]
    return [] if sample.label is None else [str(sample.label)]


def _counted(counts: Counter[str]) -> str:
    return some((f"{name} ({count})" for name, count in counts.most_common()), 6) or "none"


def _sheet(samples: list[Sample]) -> bytes:
    from matplotlib.figure import Figure

    columns, rows = min(len(samples), _COLUMNS), -(-len(samples) // _COLUMNS)
    figure = Figure(figsize=(3 * columns, 3 * rows), layout="constrained")
    for place, sample in enumerate(samples, 1):
        axes = figure.add_subplot(rows, columns, place, xticks=[], yticks=[])
        mask = sample.objects(sample.class_masks) if sample.class_masks else sample.mask
        axes.imshow(sample.image if mask is None else np.where(mask[..., None], sample.image, sample.image // 2))
        if mask is not None and mask.any() and not mask.all():
            axes.contour(mask, [0.5], colors="yellow", linewidths=1)
        title = f"{sample.id[-32:]}\n{some(_labels(sample), 3)[:32] or 'no label'}"
        if mask is None:
            title += ", no mask"
        axes.set_title(title, fontsize=9, parse_math=False)
    figure.savefig(content := io.BytesIO(), format="png", dpi=100)
    return content.getvalue()
