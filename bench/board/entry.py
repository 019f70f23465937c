"""An entry: the folder that holds one method's result on the suite. Reading and checking one runs none of its code."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd
import yaml

from bench.base.environment import SOURCE_ROOT
from bench.base.files import safe_name
from bench.base.schema import Spec
from bench.board.version import BUDGETS, SCENES, VERSION, frozen, suite_hash
from bench.games.game import FREE_CALLS

COMMITTED = SOURCE_ROOT / "outputs/board"
FACTS, SCORES, CONFIG, MAPS = "entry.json", "scores.csv", "methods/entry.yaml", "maps.png"
SCORE_COLUMNS = ["max_iou", "ignored_share", "auc_plus", "auc_minus"]
COLUMNS = ["scene", "sample", "photo", "budget", "status", "model_calls", "seconds", *SCORE_COLUMNS]
MOST_BYTES = 1_000_000
_A_PATH = re.compile(r"""(?<![^\s"'=(\[,])(~|/[\w.-]+)/[\w.-][^\s"']*|\b[A-Za-z]:[\\/][\w\\][^\s"']*""")


class Facts(TypedDict):
    """The content of entry.json."""

    suite: dict[str, Any]  # its version and hash
    name: str
    author: str
    tuned_on: str
    is_control: bool
    second_networks: list[str]
    guide: dict[str, Any] | None  # all that decides the guide's answers, the hash of its weights included
    source: list[str]  # its modules: files of the entry, or else of this project at the commit below
    commit: str | None
    packages: dict[str, str]
    hardware: dict[str, Any]
    files: dict[str, str]  # the hash of every other file


@dataclass
class Entry:
    facts: Facts
    scores: pd.DataFrame  # with COLUMNS. `budget` is 0 where the method has none

    @property
    def name(self) -> str:
        return self.facts["name"]

    @property
    def folder_name(self) -> str:
        return safe_name(self.name)

    @classmethod
    def read(cls, folder: Path) -> "Entry":
        """Return the entry, or raise a ValueError that says what is wrong with its form."""
        try:
            facts = _checked_facts(json.loads((folder / FACTS).read_bytes()))
            files = _files_in(folder)
            _check_hashes(files, facts["files"])
            check_files(files | {FACTS: (folder / FACTS).read_bytes()})
            spec_in(folder)
            return cls(facts, _checked_scores(pd.read_csv(folder / SCORES)))
        except (ValueError, OSError, yaml.YAMLError) as error:
            raise ValueError(
                f"{folder} is no valid entry: {error}. Write it again with python -m bench.suite."
            ) from None


def entries_in(folder: Path) -> list[Entry]:
    """Each folder must have its entry's name, so no two entries can share one."""
    entries = {path: Entry.read(path) for path in sorted(folder.glob("[!.]*")) if path.is_dir()}
    for path, entry in entries.items():
        if path.name != entry.folder_name:
            raise ValueError(f"{path} holds the entry {entry.name}. Name its folder {entry.folder_name}.")
    return list(entries.values())


def spec_in(folder: Path) -> Spec:
    content = yaml.safe_load((folder / CONFIG).read_bytes())
    if not (isinstance(content, dict) and isinstance(spec := content.get("entry"), dict) and "_target_" in spec):
        raise ValueError(f"{CONFIG} holds no method")
    return spec


def hash_of(name: str, content: bytes) -> str:
    """Git may change the ends of a text's lines."""
    return hashlib.sha256(content if name == MAPS else content.replace(b"\r\n", b"\n")).hexdigest()


def check_files(files: Mapping[str, bytes]) -> None:
    """Refuse what may not be published: too much, or a path of the author's machine."""
    if (size := sum(map(len, files.values()))) > MOST_BYTES:
        raise ValueError(f"its files have {size:,} bytes, and may have {MOST_BYTES:,}")
    for name, content in files.items():
        if name != MAPS and (path := _A_PATH.search(content.decode(errors="replace"))):
            raise ValueError(f"{name} names {path[0]}, which no other machine has")


def _files_in(folder: Path) -> dict[str, bytes]:
    """Python and file managers leave files of their own, which git does not take."""
    paths = {path.relative_to(folder): path for path in sorted(folder.rglob("*")) if not path.is_dir()}
    own = {name: path for name, path in paths.items() if not re.search(r"(^|/)(\.|__pycache__/)", name.as_posix())}
    return {name.as_posix(): path.read_bytes() for name, path in own.items() if name != Path(FACTS)}


def _checked_facts(facts: Any) -> Facts:
    if not isinstance(facts, dict) or facts.keys() != Facts.__required_keys__:
        raise ValueError(f"{FACTS} must have the keys {', '.join(Facts.__annotations__)}")
    if facts["suite"] != {"version": VERSION, "hash": suite_hash()}:
        raise ValueError(f"it is not of version {VERSION} of the suite, whose hash is {suite_hash()}")
    for key in ("name", "author", "tuned_on"):
        if not (isinstance(facts[key], str) and facts[key].strip()):
            raise ValueError(f"it does not state its {key}")
    for key, kind in {"is_control": bool, "second_networks": list, "source": list, "files": dict}.items():
        if not isinstance(facts[key], kind):
            raise ValueError(f"its {key} must be a {kind.__name__}")
    return facts  # type: ignore[return-value]


def _check_hashes(files: dict[str, bytes], hashes: dict[str, str]) -> None:
    for name in sorted({SCORES, CONFIG, MAPS, *hashes, *files}):
        if name not in files:
            raise ValueError(f"{name} is missing")
        if name not in hashes:
            raise ValueError(f"{name} was added to it")
        if hash_of(name, files[name]) != hashes[name]:
            raise ValueError(f"{name} has changed since it was written")


def _checked_scores(scores: pd.DataFrame) -> pd.DataFrame:
    if list(scores.columns) != COLUMNS:
        raise ValueError(f"{SCORES} must have the columns {', '.join(COLUMNS)}")
    budgets = BUDGETS if scores.budget.any() else (0,)
    samples = [(scene, name, one[0]) for scene, dealt in frozen().items() for name, one in dealt["samples"].items()]
    found = scores[["scene", "sample", "photo", "budget"]].itertuples(index=False, name=None)
    if sorted(found, key=str) != sorted(((*sample, budget) for sample in samples for budget in budgets), key=str):
        raise ValueError(f"{SCORES} must have one row for each sample and budget of the suite")
    scored = scores[scores.status == "ok"]
    if not scores.status.isin(["ok", "unsupported"]).all():
        raise ValueError("it has results that failed")
    if (scored.budget.astype(bool) & ~(scored.model_calls <= scored.budget + FREE_CALLS)).any():
        raise ValueError("it has spent more calls than its budget")
    for name, rows in scored.groupby("scene"):
        values = rows[list(SCENES[str(name)].columns)].astype(float)
        if not (values.abs() < float("inf") if name == "photos" else (values >= 0) & (values <= 1)).all(axis=None):
            raise ValueError(f"a score of {name} is missing or out of range")
    return scores
