"""Result sets whose answers are known, for tests of the analysis."""

from bench.results.manifest import Description
from bench.results.result_set import ResultSet
from bench.results.scores_table import typed


def result_set_of(columns, experiment="E1", **described):
    """From each label's AUC+ on the samples 0, 1, …"""
    rows = []
    for label, values in columns.items():
        method, _, budget = label.partition("-")
        about = {"method": method, "budget": int(budget or 0), "status": "ok"}
        rows += [about | {"sample": str(at), "auc_plus": value} for at, value in enumerate(values)]
    description = Description(experiment, **described)
    return ResultSet.of(typed(rows, description.columns), description)
