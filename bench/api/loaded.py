"""`bench.load`: a run's folder, read with no model and no torch."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bench.analysis.ranking import ranking_table
from bench.base.messages import suggest
from bench.base.schema import Facts
from bench.results import _marks
from bench.results._selection import Selection
from bench.results.score_files import score_frame
from bench.results.section import Section
from bench.results.store import Store
from bench.results.stored import find_stores, load_sections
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
    """Open the stored results of a run, a sweep or several runs.

    Args:
        folder: A run's folder, or a list of them.
        experiment: Picks one experiment or swept setting, as the column of that name in scores.csv has it.
        samples: Keep only these, in this order.
        methods: Keep only these, in this order. Each is named as in "bpt", "BPT" or "BPT-100".
        scores: Show only these, in this order. Each is named as in "auc_plus" or "AUC+".
        title: The title of the tables and figures.
        overlay: Whether the figures lay each map over its photo.

    Raises:
        ValueError: If a folder holds no run, or the results lack a sample, method or score that is named.
    """
    paths = [Path(one).expanduser() for one in ([folder] if isinstance(folder, str | Path) else folder)]
    if missing := [path for path in paths if not path.is_dir()]:
        raise FileNotFoundError(f"{missing[0]} is not a folder")
    sections, place = load_sections([store for path in paths for store in find_stores(path)]), some(paths)
    if not sections:
        raise ValueError(f"{place} holds no run with scores")
    if experiment is not None:
        if not (named := [section for section in sections if experiment in _names_of(section)]):
            raise KeyError(
                f"{place} has no experiment {experiment!r}; it has {some((one.name for one in sections), 20)}"
            )
        sections = named
    selection = Selection(_as_list(samples), _as_list(methods), _as_list(scores), title, overlay=overlay)
    return Run(paths[0], selection.apply(sections), selection)


def _names_of(section: Section) -> tuple[str, str]:
    """A user's own study also answers to the name of the experiment whose defaults it took."""
    return section.name, section.config["name"] + section.name.removeprefix(section.experiment)


def _as_list(names: Sequence[str | int] | None) -> list[str] | None:
    if names is None:
        return None
    return [str(names)] if isinstance(names, str | int) else [str(name) for name in names]


@dataclass
class Run:
    folder: Path
    sections: list[Section]
    _selection: Selection = field(default_factory=Selection)

    def __repr__(self) -> str:
        return "\n\n".join(_marks.mark(ranking_table(section), section._marked).text() for section in self.sections)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """As scores.csv has them."""
        return score_frame(self.sections)

    @property
    def samples(self) -> list[str]:
        return list(self.scores["sample"].unique())

    @property
    def labels(self) -> list[str]:
        """The methods with their budgets, as in BPT-100."""
        return list(dict.fromkeys(label for section in self.sections for label in section.methods.index))

    @property
    def table(self) -> pd.DataFrame:
        """The mean scores of each method, best first."""
        section = self._section
        order = [row[1] for row in ranking_table(section).rows]
        means = {score: section.means(score) for score in (*section.scores, "seconds", "model_calls")}
        table = pd.DataFrame(means | {"n": section.counts()}).reindex(order).rename_axis("method")
        if marked := section._marked:
            own = {label: [row[_marks.COLUMN] for row in marked if row["label"] == label] for label in order}
            table[_marks.COLUMN] = [_marks.joined(own[label]) for label in order]
        return table

    @cached_property
    def statistics(self) -> Facts:
        """As stats.json has them."""
        from bench.analysis.statistics import analyse

        return analyse(self._section)

    @cached_property
    def figures(self) -> dict[str, "Picture"]:
        """The report's, by name. A notebook shows one, and `.save(folder)` writes it as PDF and PNG."""
        from bench.report.chapters import compile_chapters
        from bench.report.figures.style import Picture, styled

        with styled():
            chapters, _ = compile_chapters(self.sections, [], figures=True, gallery_size=0, selection=self._selection)
        return {item.name: item for chapter in chapters for item in chapter.items if isinstance(item, Picture)}

    def comparison(self, intervals: bool = False) -> Table:
        """Return the table that papers print, with the methods down and the runs or settings across.

        Its `.latex()` and `.markdown()` give text, and `.save(folder)` writes both and a CSV file.

        Args:
            intervals: Whether each mean comes with its 95 % interval.
        """
        from bench.analysis._comparison import comparison

        if (table := comparison(self.sections, self._selection.title, intervals)) is None:
            raise ValueError(f"{self.folder} holds no finished results")
        return table

    def map(self, sample: str | int, label: str) -> np.ndarray:
        """(H, W), in the method's own units."""
        return self._arrays(sample, label)["map"]

    def curves(self, sample: str | int, label: str) -> dict[str, np.ndarray]:
        """insertion, deletion and, with a ground truth, iou. Each is (x, y), where x is a share of the pixels."""
        return {name: curve for name, curve in self._arrays(sample, label).items() if name in _CURVES}

    def image(self, sample: str | int) -> np.ndarray:
        """uint8 (H, W, 3), at the size at which it was explained."""
        return self._case(sample)["image"]

    def truth(self, sample: str | int) -> np.ndarray | None:
        return self._case(sample).get("truth")

    def box(self, sample: str | int) -> tuple[float, ...] | None:
        """x0, y0, x1, y1 of the explained detection, if one was chosen."""
        row = self._rows(sample).iloc[0]
        box = row.store.facts("cases", row.case).get("box")
        return box and tuple(box)

    def plot(self, sample: str | int, labels: list[str] | None = None, overlay: bool | None = None) -> "Figure":
        """The image beside its maps. With `overlay`, each lies over the image."""
        from methods.shapbpt.plot import plot_maps

        labels = labels or list(self._rows(sample).query("status == 'ok'").dropna(subset="store").label)
        maps, section = [self.map(sample, label) for label in labels], self._section
        signs = [section.scale(label) for label in labels]
        overlay = self._selection.overlay if overlay is None else overlay
        figure = plot_maps(self.image(sample), maps, labels, signs, self.box(sample), overlay)
        if self._selection.title:
            figure.suptitle(section.title, parse_math=False)
        return figure

    @property
    def _section(self) -> Section:
        if len(self.sections) > 1:
            names = [section.name for section in self.sections]
            raise ValueError(f"{self.folder} holds {some(names, 20)}. Choose, as in bench.load(…, {names[0]!r}).")
        return self.sections[0]

    def _rows(self, sample: str | int) -> pd.DataFrame:
        section, name = self._section, str(sample)
        if skipped := [case["reason"] for case in section.skipped if case["id"] == name]:
            raise KeyError(f"The sample {name} was skipped: {skipped[0]}")
        if name not in self.samples:
            raise KeyError(
                f"There is no sample {name!r}.{suggest(name, self.samples)} The run has {some(self.samples)}."
            )
        rows = section.rows[section.rows["sample"] == name]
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
