"""experiment=E8: build the questionnaire or, given responses, analyse them."""

import json
import logging
from pathlib import Path

from bench.base.schema import Config
from bench.config.settings import default_folder, whole_number
from bench.report.write import report_run
from bench.results.store import Store
from bench.results.stored import find_stores, load_result_sets
from bench.run.pipeline import compute, list_failures
from bench.study.questionnaire import write_questionnaire
from bench.study.responses import read_responses

log = logging.getLogger(__name__)


def run(config: Config) -> int:
    return _analyse(config) if config["responses"] else _build(config)


def _analyse(config: Config) -> int:
    out, responses = Path(config["out"]), Path(str(config["responses"]))
    key_folders = [out, responses, responses.parent, responses.parent.parent, *Path("outputs").glob("E8*")]
    Store(out).write("extras", "rankings", read_responses(responses, key_folders))
    report_run(config)
    stats = json.loads((out / "stats.json").read_bytes())
    stats = stats.get("experiments", {"E8": stats})["E8"]
    ranks = ", ".join(f"{name} {rank:.2f}" for name, rank in stats["mean_ranks"].items())
    test = stats["friedman"].get("note") or "Friedman χ² = {chi2:.2f}, p = {p:.3g}".format(**stats["friedman"])
    print(f"\n{stats['participants']} participants. Mean ranks: {ranks}. {test}")
    return 0


def _build(config: Config) -> int:
    out, study = Path(config["out"]), config["study"]
    whole_number("study.images", study["images"], 1, 10**9)
    source = config | {"name": "E1"}
    folder = Path(config["results"] or default_folder(source))
    if not config["results"] and not (folder / "store").is_dir():
        folder = out / "E1"
        log.info(
            "There is no E1 run in %s, so the maps for the questionnaire are computed now.", default_folder(source)
        )
        methods = {key: spec for key, spec in config["methods"].items() if spec.get("name") in study["methods"]}
        source |= {"methods": methods, "budgets": config["budgets"][-1:], "limit": config["limit"] or study["images"]}
        if list_failures(compute(source | {"out": str(folder)})):
            return 1
    result_sets = load_result_sets(find_stores(folder)) if folder.is_dir() else []
    result_sets = [results for results in result_sets if results.experiment == "E1"] or result_sets
    if len(result_sets) != 1:
        raise ValueError(f"results= must be the folder of one E1 run; {folder} holds {len(result_sets)} runs")
    page, key = write_questionnaire(result_sets[0], study["methods"], study["images"], config["seed"], out)
    print(f"Questionnaire: {page}\nKey, to keep from the participants: {key}")
    print("There are no responses, so nothing is analysed. Collect the saved answers, then add responses=FOLDER.")
    return 0
