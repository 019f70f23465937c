"""python -m bench.paper [data_root=DIR] [protocol=authors] [responses=FILE] [out=DIR] [other overrides]

Runs whatever is missing of the paper's experiments, then writes all its tables and figures.
An experiment that cannot run is named at the end, and the others go on.
"""

import logging
from pathlib import Path

from bench.base import commands
from bench.base.messages import describe
from bench.base.schema import Config, stand_in_suffix
from bench.base.targets import build
from bench.config.command_line import key_of
from bench.config.compose import load_config
from bench.config.settings import default_folder, stand_ins
from bench.results.ownership import check_folder

EXPERIMENTS = ("E1", "E2", "E3", "E4", "E5", "E6", "E7", "convergence", "ablation", "hierarchy", "E8")
log = logging.getLogger("bench.paper")  # as a command, its __name__ is __main__


def main(arguments: list[str]) -> int:
    out, configs = _plan(arguments)
    check_folder(out)
    # Only now, since they take seconds to import.
    from bench.report.write import write_report
    from bench.results.store import Store
    from bench.run.pipeline import compute, gives_scores, list_failures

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


def _plan(arguments: list[str]) -> tuple[Path, dict[str, Config]]:
    """Return the report's folder, and each experiment's config."""
    if named := [argument for argument in arguments if key_of(argument) == "experiment"]:
        raise ValueError(f"bench.paper runs all of the paper's experiments. For one: python -m bench {named[-1]}")
    study = [argument for argument in arguments if argument.startswith("responses=")]
    shared = [argument for argument in arguments if argument not in study]
    configs = {
        name: load_config([*shared, f"experiment={name}", *(study if name == "E8" else ())]) for name in EXPERIMENTS
    }
    kind = "_open" if configs["E1"]["assets"] == "open" else stand_in_suffix(any(map(stand_ins, configs.values())))
    out = Path("outputs", f"paper{kind}").absolute()
    if any(argument.startswith("out=") for argument in arguments):
        out = Path(configs["E1"]["out"])
        for config in configs.values():
            config["out"] = str(out / "runs" / default_folder(config).name)
    configs["E8"]["results"] = configs["E1"]["out"]
    return out, configs


if __name__ == "__main__":
    commands.run(main, __doc__)
