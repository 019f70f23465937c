"""What the ids of a label map or of outlines stand for, and the files in which annotation tools say so."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from datasets.run_lengths import Instances, Outline
from datasets.sample import Legend, Sample, identifier, plain_name, with_objects
from datasets.textfiles import NoHeader, read_table, read_text

BACKGROUNDS = ("background", "unlabeled", "unlabelled", "void")
_MOST_IDS = 65536


@dataclass(frozen=True)
class NamesFile:
    path: Path | None = None
    names: list[str] = field(default_factory=list)  # of the ids, from 0
    colours: Mapping[int, int] = field(default_factory=dict)  # the id of each colour, by 65536·R + 256·G + B


def outlined(sample: Sample, instances: Instances, legend: Legend, chosen: Sequence[int] | None) -> Sample:
    """Give a sample its outlines. The `chosen` ids are its object whatever is explained, and else the model picks."""
    if chosen is not None:
        outlines = [outline for key, outline in instances.outlines if key in chosen]
        return replace(sample, mask=Outline.union(outlines).mask() if outlines else None)
    if sample.label is None:
        return replace(with_objects(sample.id, sample.image, instances, legend.names), legend=legend)
    label = plain_name(str(sample.label))
    labelled = [outline for key, outline in instances.outlines if plain_name(legend.names.get(key, "")) == label]
    mask = Outline.union(labelled or [outline for _, outline in instances.outlines]).mask()
    return replace(sample, mask=mask, instances=instances, legend=legend)


def find_names_file(folder: Path) -> NamesFile:
    """Read LabelMe's class_names.txt, CVAT's labelmap.txt or Roboflow's _classes.csv, if the folder has one."""
    files = {path.name.lower(): path for path in folder.iterdir()}
    if path := files.get("class_names.txt") or files.get("labelmap.txt"):
        return _of_lines(path)
    if path := files.get("_classes.csv"):
        return _of_table(path)
    return NamesFile()


def _of_lines(path: Path) -> NamesFile:
    """A line for each id. CVAT's are `name:R,G,B:parts:actions`, and their background is 0 wherever it stands."""
    lines = (line.strip() for line in read_text(path).splitlines())
    rows = [[part.strip() for part in line.split(":")] for line in lines if line and not line.startswith("#")]
    if not any(len(row) > 1 and row[1] for row in rows):
        return NamesFile(path, [row[0] for row in rows])
    rows.sort(key=lambda row: plain_name(row[0]) != "background")
    if plain_name(rows[0][0]) not in BACKGROUNDS and _colour(rows[0], path) != 0:
        rows.insert(0, ["background", "0,0,0"])
    colours: dict[int, int] = {}
    for index, row in enumerate(rows):
        if (colour := _colour(row, path)) is not None and colours.setdefault(colour, index) != index:
            other = rows[colours[colour]][0]
            raise ValueError(f"{path} gives {other} and {row[0]} the same colour. Export them with different colours.")
    return NamesFile(path, [row[0] for row in rows], colours)


def _colour(row: list[str], path: Path) -> int | None:
    if len(row) < 2 or not row[1]:
        return None
    parts = [part.strip() for part in row[1].split(",")]
    if len(parts) != 3 or not all(part.isdecimal() and int(part) < 256 for part in parts):
        raise ValueError(f"{path}: the colour of {row[0]} is {row[1]!r}. Write it as R,G,B, each from 0 to 255.")
    red, green, blue = map(int, parts)
    return 65536 * red + 256 * green + blue


def _of_table(path: Path) -> NamesFile:
    try:
        rows = read_table(path, {"pixel_value", "class"}.issubset, "")
    except NoHeader:  # Roboflow gives its table of several labels the same name
        return NamesFile()
    names: dict[int, str] = {}
    for row in rows:
        index = identifier(row["pixel_value"])
        if not isinstance(index, int) or index >= _MOST_IDS:
            raise ValueError(f"{path}: the pixel value {index!r} must be a whole number below {_MOST_IDS}")
        if not row["class"]:
            raise ValueError(f"{path} gives the pixel value {index} no class. Name it, or delete the row.")
        if names.setdefault(index, row["class"]) != row["class"]:
            raise ValueError(f"{path} names the pixel value {index} twice. Delete one of the rows.")
    return NamesFile(path, [names.get(index, f"id {index}") for index in range(max(names, default=-1) + 1)])
