"""Released functions and classes that the harness no longer uses."""

from bench.base.schema import Config
from bench.cli.sweep import run_sweep
from bench.config.compose import Draft
from bench.config.flags import Flags
from bench.config.search import Search


def compose_config(overrides: list[str]) -> Config:
    return Draft.compose(overrides, Search()).config


def sweep(arguments: list[str]) -> int:
    return run_sweep(Flags.parse(arguments))


HYDRA_KEYS = ("_target_", "_partial_", "_args_", "_convert_", "_recursive_")
LIGHT_SECONDS = 5e-4
