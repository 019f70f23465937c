"""python -m bench.paper [data_root=DIR] [protocol=authors] [responses=FILE] [out=DIR] [other overrides]

Runs whatever is missing of the paper's experiments, then writes all its tables and figures.
An experiment that cannot run is named at the end, and the others go on.
"""

from bench.base import commands

EXPERIMENTS = ("E1", "E2", "E3", "E4", "E5", "E6", "E7", "convergence", "ablation", "hierarchy", "E8")


def main(arguments: list[str]) -> int:
    from bench.cli.paper import run_experiments

    return run_experiments(EXPERIMENTS, arguments)


if __name__ == "__main__":
    commands.run(main, __doc__)
