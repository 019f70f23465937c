"""python -m bench: run an experiment, or with -m a sweep."""

import textwrap
from typing import NoReturn

import yaml

from bench.base import commands
from bench.base.environment import CONF

_USAGE = """\
usage: python -m bench [-m] experiment=NAME [key=value ...]

Experiments:
{experiments}

Common overrides (all of them: docs/reference/config.md):
  assets=open                      pretrained networks that download by themselves: ResNet50, ViT, DETR, DINOv2
  data_root=DIR                    the paper's datasets and weights ($BENCH_DATA); with neither, a stand-in
  dataset=folder dataset.root=DIR  your own images/, masks/ and labels.csv
  model=NAME  model.weights=FILE   {models}
  model=hub model.network.name=X   any classifier of the Hugging Face hub, or a folder saved like one
  'methods=[bpt,aa,lime]'          {methods}
  'budgets=[100,500]'              model calls for each explanation, or one number
  limit=N  seed=N  out=DIR         kept samples; random seed; the run's folder
  device=auto  protocol=study      cpu, cuda or mps; our best choices, or paper, or authors
  published=PATH                   the authors' per-image results, to compare with
  shard=0/4                        every fourth sample
  plugins=DIR                      your own methods, models and datasets

  -m                               sweep: -m experiment=E2 'budgets=range(100,2001,100)' [launcher=joblib|slurm]
  --cfg                            print the resolved config, and stop
  --hydra-help                     Hydra's own flags, such as --cfg job, --info and --config-dir

Other commands, each with --help:
  python -m bench.doctor | bench.report | bench.explain | bench.suite | bench.verify | bench.paper
  python -m bench.train | bench.data"""


def usage() -> str:
    files = {group: sorted((CONF / group).glob("*.yaml")) for group in ("experiment", "model", "methods")}
    titles = {path.stem: yaml.safe_load(path.read_text(encoding="utf-8"))["title"] for path in files["experiment"]}

    def listed(group: str) -> str:
        return textwrap.fill(" ".join(path.stem for path in files[group]), 70).replace("\n", "\n" + " " * 35)

    experiments = "\n".join(f"  {name:<13} {title}" for name, title in titles.items())
    return _USAGE.format(experiments=experiments, models=listed("model"), methods=listed("methods"))


def main(arguments: list[str]) -> int:
    from bench.cli.command import execute

    return execute(arguments)


def entry_point() -> NoReturn:
    commands.run(main, usage)


if __name__ == "__main__":
    entry_point()
