"""Which sections stand for the paper's experiments, and their scores on one scale."""

import re

import pandas as pd

from bench.results.paper import published
from bench.results.section import Section
from metrics.summaries import standardise


def one_setting_each(sections: list[Section]) -> list[Section]:
    """The paper's seven. The settings of a sweep are no experiments of their own; of its seeds, the first stands."""
    chosen, seeded = [], set()
    for section in (section for section in sections if re.fullmatch(r"E[1-7]", section.experiment)):
        if not section.settings or (list(section.settings) == ["seed"] and section.experiment not in seeded):
            chosen.append(section)
            seeded.add(section.experiment)
    return chosen


def counted_labels(section: Section) -> list[str]:
    """Without those rows of the authors' files that are no result of the experiment."""
    left_out = published()[section.experiment].get("left_out", ()) if section.origin == "authors" else ()
    return [name for name in section.compared if name not in left_out]


def standardised_means(sections: list[Section], score: str) -> pd.DataFrame:
    """Methods × experiments. Time stays in seconds."""
    means = {section.name: section.matrix(score).filter(counted_labels(section)).mean() for section in sections}
    return pd.DataFrame(
        {name: mean if score == "seconds" else standardise(mean) for name, mean in means.items() if len(mean)}
    )
