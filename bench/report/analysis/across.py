"""Which result sets stand for the paper's experiments, and their scores on one scale."""

import re

import pandas as pd

from bench.results.paper import published
from bench.results.result_set import ResultSet
from metrics.summaries import standardise


def one_setting_each(result_sets: list[ResultSet]) -> list[ResultSet]:
    """Return those of E1 to E7. A sweep's settings are no experiments, and of its seeds the first stands."""
    chosen, seen = [], set()
    for results in result_sets:
        is_first_seed = list(results.settings) == ["seed"] and results.experiment not in seen
        if re.fullmatch(r"E[1-7]", results.experiment) and (not results.settings or is_first_seed):
            chosen.append(results)
            seen.add(results.experiment)
    return chosen


def counted_labels(results: ResultSet) -> list[str]:
    """Return the compared labels, without those in the authors' files that are no result of the experiment."""
    left_out = published()[results.experiment].get("left_out", ()) if results.description.is_authors else ()
    return [name for name in results.compared if name not in left_out]


def standardised_means(result_sets: list[ResultSet], score: str) -> pd.DataFrame:
    """Return a score's standardised means, as methods × experiments. Time stays in seconds."""
    means = {results.name: results.matrix(score).filter(counted_labels(results)).mean() for results in result_sets}
    return pd.DataFrame(
        {name: mean if score == "seconds" else standardise(mean) for name, mean in means.items() if len(mean)}
    )
