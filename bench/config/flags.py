"""Hydra's flags, told apart from the overrides wherever they stand."""

import argparse
import os
from dataclasses import dataclass, field
from typing import NoReturn

from bench.base.messages import suggest

_CFG = ("job", "hydra", "all")
_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_SWITCHES = ("--multirun -m", "--run -r", "--resolve", "--shell-completion -sc", "--hydra-help", "--version")
_VALUED = ("--package -p", "--config-path -cp", "--config-dir -cd", "--config-name -cn", "--experimental-rerun")
_OPTIONALLY_VALUED = {"--cfg -c": _CFG, "--info -i": _INFO}


@dataclass
class Flags:
    overrides: list[str] = field(default_factory=list)
    multirun: bool = False
    run: bool = False
    cfg: str | None = None  # "checked" where it has no value
    info: str | None = None
    resolve: bool = False
    package: str | None = None
    shell_completion: bool = False
    hydra_help: bool = False
    version: bool = False
    config_path: str | None = None
    config_dir: str | None = None
    config_name: str | None = None
    experimental_rerun: str | None = None

    @classmethod
    def parse(cls, arguments: list[str]) -> "Flags":
        flags = cls(**vars(_parser().parse_intermixed_args(_with_values(arguments))))
        if flags.experimental_rerun:
            raise ValueError("--experimental-rerun loads a pickle, which can run code. Use --config-path RUN/.hydra.")
        if (flags.resolve or flags.package) and not flags.cfg:
            raise ValueError("--resolve and --package go with --cfg, as in --cfg job --resolve")
        if (flags.cfg and flags.info) or (flags.run and flags.multirun):
            raise ValueError("Give one of --cfg and --info, and one of --run and --multirun")
        flags.config_path = _folder("--config-path", flags.config_path)
        flags.config_dir = _folder("--config-dir", flags.config_dir)
        return flags

    @property
    def inspection(self) -> list[str]:
        """The flags that ask Hydra to show the config rather than run it."""
        if self.info:
            return [f"--info={self.info}"]
        if not self.cfg:
            return []
        resolved = ["--resolve"] if self.resolve or self.cfg == "checked" else []
        package = [f"--package={self.package}"] if self.package else []
        return [f"--cfg={'job' if self.cfg == 'checked' else self.cfg}", *resolved, *package]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        known = [names.split()[0] for names in (*_SWITCHES, *_VALUED, *_OPTIONALLY_VALUED)]
        unknown = message.removeprefix("unrecognized arguments: ")
        hint = suggest(unknown.split()[0], known) if unknown != message else ""
        raise ValueError(f"{message[0].upper()}{message[1:]}.{hint} See --help.")


def _parser() -> _Parser:
    parser = _Parser(add_help=False)
    parser.add_argument("overrides", nargs="*")
    for names in (*_SWITCHES, *_VALUED, *_OPTIONALLY_VALUED):
        parser.add_argument(*names.split(), action="store_true" if names in _SWITCHES else "store")
    return parser


def _with_values(arguments: list[str]) -> list[str]:
    """--cfg and --info may stand alone, even before an override."""
    completed = []
    for argument, following in zip(arguments, [*arguments[1:], "-"], strict=False):
        completed.append(argument)
        for names, choices in _OPTIONALLY_VALUED.items():
            if argument in names.split() and following not in choices:
                if "=" not in following and not following.startswith(("-", "~")):
                    raise ValueError(f"{argument} takes one of {', '.join(choices)}, not {following!r}")
                completed.append("checked" if choices is _CFG else "all")
    return completed


def _folder(flag: str, path: str | None) -> str | None:
    if path is not None and not os.path.isdir(path := os.path.abspath(os.path.expanduser(path))):
        raise FileNotFoundError(f"{flag}: {path} is not a folder")
    return path
