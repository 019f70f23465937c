"""python -m bench.paper: several experiments, and one report on them all."""

import logging
from collections.abc import Sequence
from pathlib import Path

from bench.base.messages import describe
from bench.base.schema import stand_in_suffix
from bench.base.targets import build
from bench.config.compose import load_config
from bench.config.settings import default_folder, stand_ins
from bench.report.write import write_report
from bench.results.store import Store
from bench.run.pipeline import compute, gives_scores, list_failures

log = logging.getLogger(__name__)


def run_experiments(experiments: Sequence[str], arguments: list[str]) -> int:
    study = [argument for argument in arguments if argument.startswith("responses=")]
    shared = [argument for argument in arguments if argument not in study]
    configs = {
        name: load_config([*shared, f"experiment={name}", *(study if name == "E8" else ())]) for name in experiments
    }
    kind = "_open" if configs["E1"]["assets"] == "open" else stand_in_suffix(any(map(stand_ins, configs.values())))
    out = Path("outputs", f"paper{kind}").absolute()
    if any(argument.startswith("out=") for argument in arguments):
        out = Path(configs["E1"]["out"])
        for config in configs.values():
            config["out"] = str(out / "runs" / default_folder(config).name)
    configs["E8"]["results"] = configs["E1"]["out"]
    failures = []
    for name, config in configs.items():
        try:
            if gives_scores(config):
                failures += [f"{name}: {line}" for line in compute(config)]
            else:
                build(config["task"], config=config)
        except (ValueError, OSError, ImportError) as error:
            failures.append(f"{name}: {describe(error)}")
            log.error("%s", failures[-1])
    if stores := [Store(Path(config["out"])) for config in configs.values() if Path(config["out"], "store").is_dir()]:
        write_report(out, stores, figures=configs["E1"]["figures"], only_if_changed=True)
    return list_failures(failures)
