"""The authors' per-image results: where they are, and how their sample names meet ours."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from bench.base.schema import Config
from bench.config.settings import has_open_model, stand_ins
from bench.results.authors_files import SET_UP, experiment_in_name, sample_key
from bench.results.fingerprints import Recognition
from bench.results.paper import has_papers_data, image_count, published
from bench.results.result_set import ResultSet
from bench.results.score_files import read_result_sets
from datasets.textfiles import tables_in

FOLDER = "published"  # in the data root
log = logging.getLogger(__name__)


@dataclass(eq=False)
class TheirRows:
    """The authors' per-image file of one experiment."""

    path: Path
    results: ResultSet

    @classmethod
    def read(cls, path: Path) -> "TheirRows":
        result_sets = read_result_sets(path)
        if len(result_sets) > 1:
            raise ValueError(f"published: {path} holds several experiments; give a file of one")
        return cls(path, result_sets[0])

    @property
    def experiment(self) -> str | None:
        """The file's experiment, or None if neither its columns nor its name tell."""
        return self.results.experiment if self.results.experiment in published() else None

    @cached_property
    def set_ups(self) -> pd.DataFrame:
        """The class, ν(∅) and ν(N) of each sample, by `sample_key`."""
        known = self.results.description.set_ups
        table = pd.DataFrame(known.values(), list(known), SET_UP, dtype=float)
        return by_sample_key(table.reindex(sorted(set(self.results.rows["sample"]))))

    def scores(self, score: str) -> pd.DataFrame:
        """Return a score as samples × labels, by `sample_key`."""
        return by_sample_key(self.results.wide(score))

    def is_whole(self, experiment: str) -> bool:
        """Return whether the file has all the paper's images, so that a sample without a row was skipped."""
        return self.results.rows.group.nunique() >= image_count(experiment)


def by_sample_key(table: pd.DataFrame) -> pd.DataFrame:
    keyed = table.rename(index=sample_key)
    if keyed.index.has_duplicates:
        twins = table.index[keyed.index.duplicated(keep=False)]
        raise ValueError(f"{twins[0]} and {twins[1]} cannot be told apart when they are paired with the authors' rows")
    return keyed


def rows_for_run(config: Config, network: Recognition | None = None) -> TheirRows | None:
    """Return the rows that `published` names, or else the fetched ones if the run has the paper's data and network."""
    experiment = config["name"]
    if named := config.get("published"):
        path = Path(named)
        rows = rows_at(path, experiment)
        if rows is None and path.is_file():
            raise ValueError(f"published: {path} is not the authors' file for {experiment}")
        if rows is None:
            log.warning("%s holds no file of the authors' for %s, so only means can be compared.", path, experiment)
        return rows
    folder = Path(config["data_root"], FOLDER) if config["data_root"] else None
    is_another = stand_ins(config) or (has_open_model(config) and not (network and network.is_the_papers))
    if folder is None or not folder.is_dir() or is_another or not has_papers_data(config):
        return None
    try:
        return rows_at(folder, experiment)
    except ValueError as error:  # they were not asked for, so they stop nothing
        log.warning("The authors' rows cannot be used, so only means can be compared: %s", error)
        return None


def rows_at(path: Path, experiment: str) -> TheirRows | None:
    """Read the rows from a file, or from the file of a folder that is named for the experiment."""
    if not path.exists():
        raise FileNotFoundError(f"published: {path} does not exist")
    if "samples" not in published().get(experiment, {}):
        return None
    if path.is_dir():
        named = [file for file in tables_in(path) if experiment_in_name(file) == experiment]
        if len(named) > 1:
            raise ValueError(f"published: {named[0].name} and {named[1].name} both fit {experiment}; name one")
        if not named:
            return None
        path = named[0]
    rows = TheirRows.read(path)
    return rows if rows.experiment in (experiment, None) else None
