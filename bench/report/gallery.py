"""The page's gallery of maps."""

from dataclasses import replace
from functools import partial

from bench.base import progress
from bench.base.processes import side_by_side
from bench.base.schema import Facts
from bench.report.figures.tiles import Explained, data_url
from bench.results.section import Section

_SIDE = 112


def gallery(section: Section, most: int) -> Facts | None:
    """Of more than `most` samples, it keeps those on which some method does worst."""
    samples, labels = Explained.all_of(section), section.drawn
    total = len(samples)
    if total > most:
        ranks = [
            (section.direction(score) * section.wide(score).filter(labels)).rank().min(axis=1)
            for score in section.scores
        ]
        worst = sorted(samples, key=lambda sample: min(rank.get(sample.name, total) for rank in ranks))[:most]
        names = {sample.name for sample in worst}
        samples = [sample for sample in samples if sample.name in names]
    jobs = [partial(_row, sample, labels, section.scores) for sample in samples]
    shown = progress.bar(side_by_side(jobs), total=len(jobs), desc="Gallery", unit=" samples", delay=2, leave=False)
    rows = [row for row in shown if row]
    scores = [{"title": section.heading(score), "direction": section.direction(score)} for score in section.scores]
    return {"labels": labels, "scores": scores, "rows": rows, "total": total} if rows else None


def _row(sample: Explained, labels: list[str], scores: list[str]) -> Facts | None:
    sample = replace(sample)  # a copy, so that its pictures do not stay in memory
    if not sample.facts:
        return None
    values = dict(zip(sample.rows.index, sample.rows[scores].to_numpy(float).tolist(), strict=True))
    cells: list[Facts | None] = []
    for name in labels:
        tile = sample.map_tile(name, _SIDE)
        rounded = [None if value != value else round(value, 4) for value in values.get(name, ())]
        cells.append(None if tile is None else {"picture": data_url(tile), "scores": rounded})
    picture = data_url(sample.image_tile(_SIDE))
    return {"name": sample.name, "target": sample.target_name, "picture": picture, "cells": cells}
