"""A scores.csv of format 1, and its manifest, in today's terms.

It had no column for a sample's group, and its `experiment` held a whole label, as in "E2 seed=0 in cats". So those
facts are read back from the names here, and nowhere else. A user's own file that has no `group` gets the same groups.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from bench.config.settings import substitutes
from datasets.textfiles import Row

_COLUMNS = ["experiment", "sample", "method", "budget", "status"]
_COLUMNS += ["auc_plus", "auc_minus", "max_iou", "au_iou", "seconds", "model_calls"]
_TILE = re.compile(r"grid(\d+)-\d+-(.+)", re.DOTALL)
_ROTATION = re.compile(r"_r(0|90|180|270)$")
_RUN = re.compile(r"(.+?)(?: in (.+)| (#\d+))")
_KEY = r"[+~]*([\w./@-]+)="
_SETTING = re.compile(rf" {_KEY}('(?:\\.|[^'])*'|.*?)(?= [+~]*[\w./@-]+=|$)")
_DECIDE_THE_ASSETS = ("assets", "data_root", "dataset", "model", "setup")


def upgraded_rows(rows: list[Row], stored_groups: Mapping[str, str | None]) -> list[Row]:
    """Return the cells under today's columns. `stored_groups` are those of the run's store, if it is at hand."""
    labels = {row["experiment"] for row in rows} if list(rows[0])[: len(_COLUMNS)] == _COLUMNS else set()
    settings = _settings(labels)
    keys = {key: "" for row in rows for key in settings.get(row.get("experiment", ""), ({}, {}))[1]}
    tiles = {
        label: tile_groups(row["sample"] for row in rows if row.get("experiment") == label)
        for label in {row.get("experiment") for row in rows}
    }
    upgraded = []
    for row in rows:
        sample, (which, swept) = row["sample"], settings.get(row.get("experiment", ""), ({}, {}))
        image = stored_groups.get(sample) or _ROTATION.sub("", sample)
        today = {name: row[name] for name in _COLUMNS if name in row}
        today |= tiles[row.get("experiment")].get(sample, {"group": image, "source": image})
        today |= {"run": ""} | which | keys | swept | {"reason": ""}
        upgraded.append(today | {name: cell for name, cell in row.items() if name not in today})
    return upgraded


def tile_groups(samples: Iterable[str]) -> dict[str, dict[str, str]]:
    """Return the group and the source of those samples that are tiles of mosaics."""
    tiles = sorted(filter(None, map(_TILE.fullmatch, set(samples))), key=lambda tile: int(tile[1]))
    found, first_mosaics = {}, dict[str, str]()
    for tile in tiles:
        source = _ROTATION.sub("", tile[2])
        found[tile[0]] = {"group": first_mosaics.setdefault(source, f"grid{tile[1]}"), "source": source}
    return found


def described(manifest: dict[str, Any], experiment: str, rows: list[Row]) -> tuple[list[dict[str, Any]], list[Row]]:
    """Return today's `result_sets` of a manifest of `experiment`, and the upgraded rows with what it says of them.

    The manifest of a sweep was that of one job, so only its methods' and scores' configs hold for the others.
    """
    config, header = manifest["config"], list(rows[0])
    keys = header[header.index("run") + 1 : header.index("reason")]
    names = {key: str(spec.get("name") or key) for key, spec in config["methods"].items()}
    common = {
        "experiment": experiment,
        "methods": manifest.get("methods") or {names[key]: spec for key, spec in config["methods"].items()},
        "method_names": names,
        "scores": extra_scores_of(config),
    }
    own = [row for row in rows if row.get("experiment", experiment) == experiment]
    settings = [{key: row[key] for key in keys if row[key]} for row in own] or [{}]
    settings = list({tuple(one.items()): one for one in settings}.values())
    if len(settings) == 1:
        job = {key: value for key, value in manifest.items() if key not in ("format_version", "methods", "samples")}
        common |= {"provenance": [job], "samples": manifest.get("samples")}
    if not any(key in _DECIDE_THE_ASSETS or key.startswith("model.network") for key in keys):
        flags = {name: str(is_used) for name, is_used in substitutes(config).items()}
        rows = [row | flags if row.get("experiment", experiment) == experiment else row for row in rows]
    return [common | {"settings": one} for one in settings], rows


def extra_scores_of(config: Any) -> dict[str, Any]:
    """Return the config of each extra score. The first of them, the pointing game, once had none."""
    pointing = {"name": "Pointing", "better": "higher"}
    return {key: config["scores"].get(key, pointing) for key in config.get("extra_scores", ())}


def _settings(labels: set[str]) -> dict[str, tuple[Row, Row]]:
    """Return each label's experiment and run, and its swept values. A run was named only where two had one label."""
    runs = {label: found for label in labels if (found := _RUN.fullmatch(label))}
    stems = Counter(runs[label][1] if label in runs else label for label in labels)
    settings = {}
    for label in labels:
        stem, run = label, ""
        if label in runs and stems[runs[label][1]] > 1:
            stem, run = runs[label][1], runs[label][2] or runs[label][3]
        swept = {key: re.sub(r"\\(.)", r"\1", value.strip("'")) for key, value in _SETTING.findall(stem)}
        settings[label] = {"experiment": re.split(f" {_KEY}", stem)[0], "run": run}, swept
    return settings
