"""The page's gallery of maps."""

from dataclasses import replace
from functools import partial
from typing import TypedDict

from bench.base import progress
from bench.base.processes import side_by_side
from bench.base.schema import SetUp, StoredCase
from bench.report.figures.tiles import Explained, data_url
from bench.results.result_set import ResultSet

_SIDE = 112


class _Cell(TypedDict):
    picture: str  # as a data URL
    scores: list[float | None]


class _GalleryRow(TypedDict):
    name: str
    about: list[str]
    picture: str
    cells: list[_Cell | None]  # for each label


class Gallery(TypedDict):
    labels: list[str]
    scores: list[dict[str, str | int]]  # the title and direction of each
    rows: list[_GalleryRow]
    total: int  # the samples, of which the rows may be a part


def gallery(results: ResultSet, most: int) -> Gallery | None:
    """Of more than `most` samples, it keeps those on which some method does worst."""
    samples, labels = Explained.all_of(results), results.drawn
    total = len(samples)
    if total > most:
        ranks = [
            (results.direction(score) * results.wide(score).filter(labels)).rank().min(axis=1)
            for score in results.scores
        ]
        worst = sorted(samples, key=lambda sample: min(rank.get(sample.name, total) for rank in ranks))[:most]
        names = {sample.name for sample in worst}
        samples = [sample for sample in samples if sample.name in names]
    jobs = [partial(_row, sample, labels, results.scores) for sample in samples]
    shown = progress.bar(side_by_side(jobs), total=len(jobs), desc="Gallery", unit=" samples", delay=2, leave=False)
    rows = [row for row in shown if row]
    scores: list[dict[str, str | int]] = [
        {"title": results.heading(score), "direction": results.direction(score)} for score in results.scores
    ]
    return {"labels": labels, "scores": scores, "rows": rows, "total": total} if rows else None


def _row(sample: Explained, labels: list[str], scores: list[str]) -> _GalleryRow | None:
    sample = replace(sample)  # a copy, so that its pictures do not stay in memory
    if not sample.stored_case:
        return None
    values = dict(zip(sample.rows.index, sample.rows[scores].to_numpy(float).tolist(), strict=True))
    cells: list[_Cell | None] = []
    for name in labels:
        tile = sample.map_tile(name, _SIDE)
        rounded = [None if value != value else round(value, 4) for value in values.get(name, ())]
        cells.append(None if tile is None else {"picture": data_url(tile), "scores": rounded})
    picture = data_url(sample.image_tile(_SIDE))
    return {"name": sample.name, "about": _about(sample, sample.stored_case), "picture": picture, "cells": cells}


def _about(sample: Explained, case: StoredCase) -> list[str]:
    """Return what the model predicts, what is explained if that is something else, and its ν(N) and ν(∅)."""
    prediction, set_up = case.get("prediction"), SetUp.of(case)
    lines = [f"Predicted: {prediction}"] if prediction else []
    if sample.title not in ("", prediction):
        lines.append(f"Explained: {sample.title}")
    if set_up and sample.target_name:  # the ideal model has no class, and its set-up is that of its classifier
        lines.append(f"Output {set_up.full:.3g}, and {set_up.empty:.3g} with all hidden")
    return lines
