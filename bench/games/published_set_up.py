"""`model.set_up=published`: E2's samples, classes, ν(∅) and ν(N), from the authors' file and not from a network."""

from dataclasses import dataclass
from pathlib import Path

from bench.base.files import fingerprint
from bench.base.schema import SetUp
from bench.games.model import Skip
from bench.results.authors_files import sample_key
from bench.results.their_rows import FOLDER, rows_at

_REMEDY = "Name it with published=E2.csv, or get it with python -m bench.data fetch experiment=E2 data_root=DIR."


@dataclass(frozen=True)
class PublishedSetUps:
    by_sample: dict[str, SetUp]  # by `sample_key`

    @classmethod
    def read(cls, published: str | None, data_root: str | None) -> "PublishedSetUps":
        """Read the file or folder that is `published`, or else the one that was fetched into the data root."""
        if published is None and not (data_root and Path(data_root, FOLDER).is_dir()):
            raise FileNotFoundError(f"model.set_up=published needs the authors' file for E2. {_REMEDY}")
        path = Path(published or Path(str(data_root), FOLDER))
        rows = rows_at(path, "E2")
        if rows is None:
            raise ValueError(f"model.set_up=published needs the authors' file for E2, and {path} is none. {_REMEDY}")
        incomplete = rows.set_ups.index[rows.set_ups.isna().any(axis=1)]
        if len(incomplete):
            raise ValueError(
                f"{rows.path} lacks pred_cls, f_0 or f_S for {incomplete[0]}, which model.set_up=published needs. "
                "Use the authors' file with all its columns."
            )
        values = rows.set_ups.itertuples()
        return cls({name: SetUp(int(target), float(empty), float(full)) for name, target, empty, full in values})

    @property
    def digest(self) -> str:
        """A hash of the values, which is the same however the file was sorted or named."""
        return fingerprint(self.by_sample)

    def of(self, sample: str) -> SetUp:
        if sample_key(sample) not in self.by_sample:
            raise Skip("the authors' file has no row for it")
        return self.by_sample[sample_key(sample)]
