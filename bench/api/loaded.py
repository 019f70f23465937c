"""`bench.load`: a run's folder, read with no model and no torch."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bench.base.messages import suggest
from bench.report.analysis.leaders import places, ranking_table
from bench.report.analysis.shapes import Statistics
from bench.results.result_set import ResultSet
from bench.results.score_files import score_frame
from bench.results.selection import Selection
from bench.results.store import Store
from bench.results.stored import find_stores, load_result_sets
from bench.results.table import Table
from datasets.notices import some

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bench.report.figures.style import Picture

_CURVES = ("insertion", "deletion", "iou")


def load(
    folder: str | Path | Sequence[str | Path],
    experiment: str | None = None,
    *,
    samples: Sequence[str | int] | None = None,
    methods: Sequence[str] | None = None,
    scores: Sequence[str] | None = None,
    title: str | None = None,
    overlay: bool = False,
) -> "Run":
    """Open the stored results of a run, a sweep or several runs. This needs no model, and imports no torch.

    Args:
        folder: A run's folder, or a list of them.
        experiment: Picks one experiment, or one swept setting as the report names it: for example "E2 seed=1".
        samples: Keep only these, in this order.
        methods: Keep only these, in this order. Each is named as in "bpt", "BPT" or "BPT-100".
        scores: Show only these, in this order. Each is named as in "auc_plus" or "AUC+".
        title: The title of the tables and figures.
        overlay: Whether the figures lay each map over its photo.

    Returns:
        The run's scores, statistics, maps and figures.

    Raises:
        ValueError: If a folder holds no run, or the results lack a sample, method or score that is named.
        KeyError: If there is no such `experiment`.

    Examples:
        >>> import numpy as np, bench
        >>> mask = np.tri(32, dtype=bool)
        >>> images, masks = {"wedge": np.dstack([mask] * 3).astype(float)}, {"wedge": mask}
        >>> _ = bench.evaluate("ideal", images, masks, methods=["aa"], budgets=20, size=32, out="run", figures=False)
        >>> run = bench.load("run")
        >>> run.samples, run.labels
        (['wedge'], ['AA-20'])
        >>> run.map("wedge", "AA-20").shape
        (32, 32)
    """
    paths = [Path(one).expanduser() for one in ([folder] if isinstance(folder, str | Path) else folder)]
    if missing := [path for path in paths if not path.is_dir()]:
        raise FileNotFoundError(f"{missing[0]} is not a folder")
    result_sets, place = load_result_sets([store for path in paths for store in find_stores(path)]), some(paths)
    if not result_sets:
        raise ValueError(f"{place} holds no run with scores")
    if experiment is not None:
        if not (named := [results for results in result_sets if experiment in _names_of(results)]):
            raise KeyError(
                f"{place} has no experiment {experiment!r}; it has {some((one.name for one in result_sets), 20)}"
            )
        result_sets = named
    selection = Selection(_as_list(samples), _as_list(methods), _as_list(scores), title, overlay=overlay)
    return Run(paths[0], selection.apply(result_sets), selection)


def _names_of(results: ResultSet) -> set[str]:
    """Return the names that pick it. A user's own study also goes by the experiment whose defaults it took."""
    names = set()
    for experiment in (results.experiment, results.config["name"]):
        description = replace(results.description, experiment=experiment)
        names |= {experiment, description.name, replace(description, run="").name}
    return names


def _as_list(names: Sequence[str | int] | None) -> list[str] | None:
    if names is None:
        return None
    return [str(names)] if isinstance(names, str | int) else [str(name) for name in names]


@dataclass
class Run:
    """What `bench.load` returns: the scores, statistics, maps and figures of a run.

    A *label* is a method with its budget, as in "BPT-100". Of a sweep, `scores`, `figures` and `comparison` cover all
    the settings. For the other members, choose one with `bench.load(folder, experiment)`.

    Attributes:
        folder: The run's folder.
    """

    folder: Path
    result_sets: list[ResultSet]
    _selection: Selection = field(default_factory=Selection)

    def __repr__(self) -> str:
        return "\n\n".join(ranking_table(results).text() for results in self.result_sets)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each sample, method and budget, as in scores.csv."""
        return score_frame(self.result_sets)

    @property
    def samples(self) -> list[str]:
        """The names of the samples."""
        return list(self.scores["sample"].unique())

    @property
    def labels(self) -> list[str]:
        """The methods with their budgets, as in "BPT-100"."""
        return list(dict.fromkeys(label for results in self.result_sets for label in results.methods.index))

    @property
    def table(self) -> pd.DataFrame:
        """The mean scores of each method, best first."""
        results = self._result_set
        order = list(places(results))
        means = {score: results.means(score) for score in (*results.scores, "seconds", "model_calls")}
        return pd.DataFrame(means | {"n": results.counts()}).reindex(order).rename_axis("method")

    @cached_property
    def statistics(self) -> Statistics:
        """The tests and intervals, as stats.json has them."""
        from bench.report.analysis.statistics import analyse

        return analyse(self._result_set)

    @cached_property
    def figures(self) -> dict[str, "Picture"]:
        """The report's figures by name. A notebook shows each, and its `save(folder)` writes it as PDF and PNG."""
        from bench.report.chapters import compile_chapters
        from bench.report.figures.style import Picture, styled

        with styled():
            chapters, _ = compile_chapters(
                self.result_sets, [], figures=True, gallery_size=0, selection=self._selection
            )
        return {item.name: item for chapter in chapters for item in chapter.items if isinstance(item, Picture)}

    def comparison(self, intervals: bool = False) -> Table:
        """Make the table that papers print, with the methods down and the runs or settings across.

        Args:
            intervals: Whether each mean comes with its 95 % interval.

        Returns:
            A table whose `latex()` and `markdown()` give text, and whose `save(folder)` writes both and a CSV file.
        """
        from bench.report.analysis.comparison import comparison

        if (table := comparison(self.result_sets, self._selection.title, intervals)) is None:
            raise ValueError(f"{self.folder} holds no finished results")
        return table

    def map(self, sample: str | int, label: str) -> np.ndarray:
        """Read one map.

        Args:
            sample: The sample's name.
            label: The method with its budget, as in "BPT-100".

        Returns:
            A float32 array (H, W), in the method's own units.

        Raises:
            KeyError: If there is no such map. The message says why.
        """
        return self._arrays(sample, label)["map"]

    def curves(self, sample: str | int, label: str) -> dict[str, np.ndarray]:
        """Read the curves behind one map's scores.

        Args:
            sample: The sample's name.
            label: The method with its budget, as in "BPT-100".

        Returns:
            "insertion", "deletion" and, with a ground truth, "iou". Each is an array of x and y, where x is a share of
                the pixels.
        """
        return {name: curve for name, curve in self._arrays(sample, label).items() if name in _CURVES}

    def image(self, sample: str | int) -> np.ndarray:
        """Read a sample's image.

        Args:
            sample: The sample's name.

        Returns:
            A uint8 array (H, W, 3), at the size at which it was explained.
        """
        return self._case(sample)["image"]

    def truth(self, sample: str | int) -> np.ndarray | None:
        """Read the ground truth that a sample's maps were scored against.

        Args:
            sample: The sample's name.

        Returns:
            A boolean array (H, W), or None if the sample has no ground truth.
        """
        return self._case(sample).get("truth")

    def box(self, sample: str | int) -> tuple[float, ...] | None:
        """Read where the explained detection lies.

        Args:
            sample: The sample's name.

        Returns:
            Its corners x0, y0, x1, y1, or None unless the run explained one detection.
        """
        row = self._rows(sample).iloc[0]
        box = row.store.read("cases", row.case).get("box")
        return box and tuple(box)

    def plot(self, sample: str | int, labels: list[str] | None = None, overlay: bool | None = None) -> "Figure":
        """Draw a sample's image beside its maps.

        Args:
            sample: The sample's name.
            labels: The maps to draw. By default, all are drawn.
            overlay: Whether each map lies over a grey print of the image. By default, as `bench.load` was told.

        Returns:
            A matplotlib figure. A notebook shows it, and its `savefig` writes it to a file.
        """
        from methods.shapbpt.plot import plot_maps

        labels = labels or list(self._rows(sample).query("status == 'ok'").dropna(subset="store").label)
        maps, results = [self.map(sample, label) for label in labels], self._result_set
        signs = [results.scale(label) for label in labels]
        overlay = self._selection.overlay if overlay is None else overlay
        figure = plot_maps(self.image(sample), maps, labels, signs, self.box(sample), overlay)
        if self._selection.title:
            figure.suptitle(results.title, parse_math=False)
        return figure

    @property
    def _result_set(self) -> ResultSet:
        if len(self.result_sets) > 1:
            names = [results.name for results in self.result_sets]
            raise ValueError(f"{self.folder} holds {some(names, 20)}. Choose, as in bench.load(…, {names[0]!r}).")
        return self.result_sets[0]

    def _rows(self, sample: str | int) -> pd.DataFrame:
        results, name = self._result_set, str(sample)
        if name in results.description.skipped:
            raise KeyError(f"The sample {name} was skipped: {results.description.skipped[name]}")
        if name not in self.samples:
            raise KeyError(
                f"There is no sample {name!r}.{suggest(name, self.samples)} The run has {some(self.samples)}."
            )
        rows = results.rows[results.rows["sample"] == name]
        if not rows.case.iloc[0]:
            raise KeyError(f"The sample {name} failed: {rows.reason.iloc[0]}")
        return rows

    def _arrays(self, sample: str | int, label: str) -> dict[str, np.ndarray]:
        rows: dict[str, Any] = {row["label"]: row for row in self._rows(sample).to_dict("records")}
        if label not in rows:
            raise KeyError(f"There is no {label!r} for {sample}.{suggest(label, list(rows))} It has {some(rows, 20)}.")
        if rows[label]["status"] != "ok":
            raise KeyError(f"{label} is {rows[label]['status']} on {sample}: {rows[label]['reason']}")
        if not isinstance(rows[label]["store"], Store):
            raise KeyError(f"{label} has no map or curves here, since its scores come from against=. Run it yourself.")
        return rows[label]["store"].arrays("results", rows[label]["key"])

    def _case(self, sample: str | int) -> dict[str, np.ndarray]:
        row = self._rows(sample).iloc[0]
        return row.store.arrays("cases", row.case)
