"""Read the answers that the questionnaire saves, or the authors' sheet, as ranks of methods."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NotRequired, TypedDict

from bench.results.extras import StudyAnswers
from datasets.textfiles import Row, read_table, read_text, tables_in

# Which method stood at A, B, C and D in the authors' study. Their sheet does not say.
_AUTHORS_KEY = {
    "butterfly": ("AA", "LIME", "BPT", "GradCAM"),
    "ladybug": ("LIME", "BPT", "GradCAM", "AA"),
    "streetsign": ("GradCAM", "AA", "BPT", "LIME"),
    "bench": ("BPT", "AA", "LIME", "GradCAM"),
}
_OUR_COLUMNS = {"study", "participant", "image", "ranking"}
_EXPECTED = "study, participant, image and ranking, or Butterfly, Ladybug, StreetSign and Bench"


class _Key(TypedDict):
    """Which method stood behind each letter of a questionnaire."""

    stand_in: bool
    open_model: NotRequired[bool]
    letters: dict[str, dict[str, str]]  # by image


def read_responses(path: Path, key_folders: list[Path]) -> StudyAnswers:
    """`path` is a file or a folder of them. A file that was sent twice counts once."""
    answers: dict[tuple[str, str], dict[str, int]] = {}
    keys: dict[str, _Key] = {}
    for file in tables_in(path) if path.is_dir() else [path]:
        for row in read_table(file, lambda names: names >= _OUR_COLUMNS or names >= _AUTHORS_KEY.keys(), _EXPECTED):
            for study, participant, image, ranking in _answers(row):
                where = f"{file}: {participant or 'a row'}, image {image}"
                if study not in keys:
                    keys[study] = _key(study, key_folders, file)
                if not participant or image not in keys[study]["letters"]:
                    raise ValueError(f"{where}: there is no participant, or the questionnaire has no such image")
                ranks = _ranks(ranking, keys[study]["letters"][image], where)
                if answers.setdefault((participant, image), ranks) != ranks:
                    raise ValueError(f"{where} is ranked twice, differently; remove one of the answers")
    if not answers:
        raise ValueError(f"{path} holds no responses")
    if len(keys) > 1:
        raise ValueError(f"{path} mixes the answers of {len(keys)} questionnaires; analyse each on its own")
    ((study, key),) = keys.items()
    return {
        "title": "E8",
        "stand_in": key["stand_in"],
        "open_model": key.get("open_model", False),
        "source": f"questionnaire {study}" if study else "a sheet in the authors' layout",
        "rankings": [{"participant": who, "image": image, "ranks": ranks} for (who, image), ranks in answers.items()],
    }


def _answers(row: Row) -> Iterator[tuple[str, str, str, str]]:
    if row.keys() >= _OUR_COLUMNS:
        yield row["study"], row["participant"], re.sub(r"[.,]0+$", "", row["image"]), row["ranking"]
        return
    participant = next((text for name, text in row.items() if name not in _AUTHORS_KEY), "")
    for image in _AUTHORS_KEY:
        yield "", participant, image, row[image]


def _key(study: str, folders: list[Path], file: Path) -> _Key:
    if not study:
        return {
            "stand_in": False,
            "letters": {image: dict(zip("ABCD", order, strict=True)) for image, order in _AUTHORS_KEY.items()},
        }
    for folder in folders if re.fullmatch(r"\w+", study) else ():
        if (path := folder / "keys" / f"{study}.json").is_file():
            return json.loads(read_text(path))
    raise FileNotFoundError(f"{file} needs keys/{study}.json: set out= to the folder where its questionnaire was built")


def _ranks(ranking: str, methods: dict[str, str], where: str) -> dict[str, int]:
    letters = re.findall(r"\w", ranking.upper())
    if sorted(letters) != sorted(methods):
        raise ValueError(f"{where}: {ranking!r} is not an order of the letters {''.join(methods)}")
    return {methods[letter]: place for place, letter in enumerate(letters, 1)}
