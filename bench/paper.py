"""python -m bench.paper [data_root=DIR] [protocol=authors] [responses=FILE] [out=DIR] [other overrides]

Runs whatever is missing of the paper's experiments, then writes all its tables and figures.
An experiment that cannot run is named at the end, and the others go on.
"""

import logging
from pathlib import Path

from bench import cli

EXPERIMENTS = ("E1", "E2", "E3", "E4", "E5", "E6", "E7", "convergence", "ablation", "hierarchy", "E8")
log = logging.getLogger("bench.paper")


def main(arguments: list[str]) -> int:
    from bench.config import load_config
    from bench.report.write import write_report
    from bench.run import compute, list_failures
    from bench.settings import default_folder, stand_ins
    from bench.store import Store
    from bench.targets import build

    study = [argument for argument in arguments if argument.startswith("responses=")]
    shared = [argument for argument in arguments if argument not in study]
    configs = {
        name: load_config([*shared, f"experiment={name}", *(study if name == "E8" else ())]) for name in EXPERIMENTS
    }
    out = Path("outputs", "paper" + "_stand-in" * any(map(stand_ins, configs.values()))).absolute()
    if any(argument.startswith("out=") for argument in arguments):
        out = Path(configs["E1"]["out"])
        for config in configs.values():
            config["out"] = str(out / "runs" / default_folder(config).name)
    configs["E8"]["results"] = configs["E1"]["out"]
    failures = []
    for name, config in configs.items():
        try:
            if config["task"]["_target_"] == "bench.run.run":
                failures += [f"{name}: {line}" for line in compute(config)]
            else:
                build(config["task"], config=config)
        except (ValueError, OSError, ImportError) as error:
            failures.append(f"{name}: {cli.describe(error)}")
            log.error("%s", failures[-1])
    if stores := [Store(Path(config["out"])) for config in configs.values() if Path(config["out"], "store").is_dir()]:
        write_report(out, stores, figures=configs["E1"]["figures"], only_if_changed=True)
    return list_failures(failures)


if __name__ == "__main__":
    cli.run(main, __doc__)
