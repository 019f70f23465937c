"""The page's gallery of maps."""

from bench.report.section import Section
from bench.report.tiles import Explained, data_url
from bench.store import Facts

_SIDE = 112


def gallery(section: Section, most: int) -> Facts | None:
    """Of more than `most` samples, it keeps those on which some method does worst."""
    samples, labels = Explained.all_of(section), section.headline
    total = len(samples)
    if total > most:
        ranks = [
            (section.direction(score) * section.wide(score).filter(labels)).rank().min(axis=1)
            for score in section.scores
        ]
        worst = sorted(samples, key=lambda sample: min(rank.get(sample.name, total) for rank in ranks))[:most]
        names = {sample.name for sample in worst}
        samples = [sample for sample in samples if sample.name in names]
    rows = [_row(sample, labels, section.scores) for sample in samples if sample.facts]
    scores = [{"title": section.heading(score), "direction": section.direction(score)} for score in section.scores]
    return {"labels": labels, "scores": scores, "rows": rows, "total": total} if rows else None


def _row(sample: Explained, labels: list[str], scores: list[str]) -> Facts:
    cells: list[Facts | None] = []
    for name in labels:
        tile = sample.map_tile(name, _SIDE)
        values = (
            []
            if tile is None
            else [None if value != value else round(value, 4) for value in sample.rows.loc[name, scores]]
        )
        cells.append(None if tile is None else {"picture": data_url(tile), "scores": values})
    return {
        "name": sample.name,
        "target": sample.target_name,
        "picture": data_url(sample.image_tile(_SIDE)),
        "cells": cells,
    }
