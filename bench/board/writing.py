"""Make a method's entry from its results on the six scenes."""

import io
import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from PIL import Image

from bench.base.environment import SOURCE_ROOT
from bench.base.files import file_hash, write_file
from bench.base.schema import is_control
from bench.base.targets import is_built_in, module_file, named_by, nested_specs
from bench.board.entry import CONFIG, FACTS, MAPS, SCORES, Entry, Facts, check_files, hash_of
from bench.board.scenes import Played
from bench.board.version import VERSION, suite_hash
from bench.report.figures.tiles import join_tiles
from bench.run.method import Method


class Statement(NamedTuple):
    """What only the author knows."""

    author: str
    tuned_on: str
    second_networks: list[str]  # that the method loads by itself. A guide is known


def entry_of(name: str, scenes: Sequence[Played], statement: Statement) -> Entry:
    method, record = scenes[0].job.method_named(name), scenes[0].record
    guides = [method.spec["guide"].get("name") or method.spec["guide"]["_target_"]] if method.guide else []
    facts: Facts = {
        "suite": {"version": VERSION, "hash": suite_hash()},
        "name": name,
        "author": statement.author,
        "tuned_on": statement.tuned_on,
        "is_control": is_control(method.spec),
        "second_networks": [*guides, *statement.second_networks],
        "guide": method.guide.identity if method.guide else None,
        "source": [],
        "commit": record["commit"],
        "packages": record["packages"] | dict(method.identity.packages),
        "hardware": record["hardware"],
        "files": {},
    }
    return Entry(facts, pd.concat([scene.scores_of(name) for scene in scenes], ignore_index=True))


def write_entry(entry: Entry, scenes: Sequence[Played], into: Path) -> Path:
    """Write the entry's folder, in the place of an earlier one of its name."""
    method = scenes[0].job.method_named(entry.name)
    sources = _sources(entry.name, scenes)
    files = sources | {
        SCORES: entry.scores.round({"seconds": 3})
        .to_csv(index=False, float_format="%.6g", lineterminator="\n")
        .encode(),
        CONFIG: _config(method),
        MAPS: strip([scene.tile_of(entry.name) for scene in scenes]),
    }
    facts: Any = entry.facts | {"files": {name: hash_of(name, content) for name, content in sorted(files.items())}}
    facts["source"] = list(sources) or _file_in_this_project(method)
    files[FACTS] = (json.dumps(facts, indent=1, ensure_ascii=False) + "\n").encode()
    _check_before_publishing(entry.name, files)
    folder = into / entry.folder_name
    if (folder / FACTS).is_file():
        shutil.rmtree(folder)
    for name, content in files.items():
        write_file(folder / name, content)
    return folder


def check_before_the_run(method: Method) -> None:
    """Refuse at once a method that cannot become an entry."""
    if method.reads_files:
        raise ValueError(f"{method.name} reads saved files, so nobody could run it again. An entry needs its code.")
    targets = [named_by(spec) for spec in (method.spec, *nested_specs(method.spec))]
    paths = [module_file(target.rpartition(".")[0]) for target in targets if not is_built_in(target)]
    _check_before_publishing(
        method.name, {CONFIG: _config(method)} | {path.name: path.read_bytes() for path in paths if path}
    )


def strip(tiles: list[np.ndarray | None]) -> bytes:
    """Join pictures in a row, as a small PNG file."""
    row = join_tiles([tiles]) if any(tile is not None for tile in tiles) else np.full((1, 1, 3), 255, np.uint8)
    content = io.BytesIO()
    Image.fromarray(row).quantize(256).save(content, "PNG", optimize=True)
    return content.getvalue()


def _check_before_publishing(name: str, files: dict[str, bytes]) -> None:
    try:
        check_files(files)
    except ValueError as error:
        remedy = "Keep only its code in it, and let that download any weights by their name"
        raise ValueError(f"{name} cannot be an entry: {error}. {remedy}.") from None


def _config(method: Method) -> bytes:
    return yaml.safe_dump({"entry": method.spec | {"name": method.name}}, sort_keys=False, allow_unicode=True).encode()


def _sources(name: str, scenes: Sequence[Played]) -> dict[str, bytes]:
    """Return the user's modules that were loaded as its maps were made, by their paths in the entry."""
    hashes: dict[str, str] = {}
    for scene in scenes:
        for key in scene.results.ok.key[scene.results.ok.method == name]:
            if result := scene.job.store.read("results", key):
                hashes |= result.get("files", {})
    job, sources = scenes[0].job, {}
    spec = job.method_named(name).spec
    packages = {named_by(one).partition(".")[0] for one in (spec, *nested_specs(spec))}
    for module, then in sorted(hashes.items()):
        path = module_file(module)
        if path and (path.is_relative_to(job.config["plugins"]) or module.partition(".")[0] in packages):
            if path.suffix != ".py" or file_hash(path) != then:
                raise ValueError(f"{name} cannot be an entry: {path.name} is not the Python source that ran.")
            sources[module.replace(".", "/") + ("/__init__.py" if path.stem == "__init__" else ".py")] = (
                path.read_bytes()
            )
    return sources


def _file_in_this_project(method: Method) -> list[str]:
    path = method.spec["_target_"].rpartition(".")[0].replace(".", "/") + ".py"
    return [path] if (SOURCE_ROOT / path).is_file() else []
