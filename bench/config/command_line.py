"""A command line as users type it: Hydra's flags wherever they stand, and overrides made ready for its grammar."""

import argparse
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from bench.base.messages import suggest

_CFG = ("job", "hydra", "all")
_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
# Hydra's flags, with what --hydra-help says of them.
_SWITCHES = {
    "--multirun -m": "Run a job for each combination of the listed values",
    "--run -r": "Run one job",
    "--resolve": "With --cfg, fill in each interpolation",
    "--shell-completion -sc": "Complete with Tab: install=bash, zsh or fish",
    "--hydra-help": "Show this",
    "--version": "Show Hydra's version",
}
_VALUED = {
    "--cfg -c": f"Show the config: as the run will use it, or {', '.join(_CFG)}",
    "--info -i": f"Show what Hydra found: {', '.join(_INFO)}",
    "--package -p": "With --cfg, show this part alone",
    "--config-path -cp": "The folder of the primary config",
    "--config-dir -cd": "A further folder of configs",
    "--config-name -cn": "The name of the primary config",
    "--experimental-rerun": "Refused, because it loads a pickle",
}
_OPTIONALLY_VALUED = {"--cfg -c": _CFG, "--info -i": _INFO}

_PATH_KEY = re.compile(
    r"\+{0,2}(out|data_root|published|against|plugins|responses|results|image|model\.good"
    r"|[\w.-]+\.(root|images|weights|folder))"
)
# A user's own target may mean something else by these, and ours also take a path inside the dataset's root.
_MAYBE_PATH_KEY = re.compile(
    r"\+{0,2}(dataset\.(annotations|image_folder|mask_folder)|model\.network\.file|model\.region)"
)
_HUB_NAME_KEY = re.compile(r"\+{0,2}(model\.network|guides\.[\w-]+)\.name")
_ONE_VALUE = re.compile(r"""(?:'[^']*'|"[^"]*"|\[[^\]]*\]|\{[^}]*\})(?=,|$)|[^,]+""")  # of a sweep's
KEY_OF_EVERY_METHOD = re.compile(r"methods\.[\w-]+\.absolute")  # though no YAML file need list it
_GROUPS = ("methods", "model", "dataset", "experiment", "launcher", "extra_scores")  # whose values name files
# A file's name, as in 2024.yaml, that Hydra would read as a number or as yes or no.
_NOT_TEXT = re.compile(r"(?<![^\[, ])(?:\d[\w.+-]*|inf|nan|true|false)(?![^\], ])", re.IGNORECASE)
FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")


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
        flags = cls(**vars(flag_parser().parse_intermixed_args(_with_values(arguments))))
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
    def inspection(self) -> bool:
        """Whether they ask to show the config rather than run it."""
        return bool(self.info or self.cfg)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        known = [names.split()[0] for names in _SWITCHES | _VALUED]
        unknown = message.removeprefix("unrecognized arguments: ")
        hint = suggest(unknown.split()[0], known) if unknown != message else ""
        raise ValueError(f"{message[0].upper()}{message[1:]}.{hint} See --help.")


def flag_parser() -> _Parser:
    parser = _Parser(add_help=False)
    parser.add_argument("overrides", nargs="*", help="key=value")
    for names, text in (_SWITCHES | _VALUED).items():
        parser.add_argument(*names.split(), action="store_true" if names in _SWITCHES else "store", help=text)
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


def prepare_overrides(arguments: list[str], sweeping: bool = False) -> list[str]:
    """Keep the last value of each key, and take paths literally."""
    values = {}
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if not equals and not key.startswith("~"):
            raise ValueError(f"{argument!r} is not of the form key=value. See --help.")
        values[key] = value
    return [_override(key, value, sweeping) for key, value in values.items()]


def with_values(overrides: Iterable[str], texts: dict[str, str]) -> list[str]:
    """Return the overrides with those keys set to those texts, in place of any values that they had."""
    others = [override for override in overrides if key_of(override) not in texts]
    return [*others, *(f"{key}={quote(text)}" for key, text in texts.items())]


def quote(text: str) -> str:
    """As a literal string in Hydra's grammar, with no interpolation."""
    return _quoted(without_interpolation(text))


def without_interpolation(text: str) -> str:
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def as_literal(text: str) -> str:
    """Undo `without_interpolation`."""
    return re.sub(r"(\\*)\1\\\$\{", r"\1${", text)


def is_path(key: str, value: str) -> bool:
    """Whether this value of this key names a file or folder, which is then made absolute."""
    if _MAYBE_PATH_KEY.fullmatch(key):
        return os.path.exists(absolute_path(value))
    return bool(_PATH_KEY.fullmatch(key) or (_HUB_NAME_KEY.fullmatch(key) and _is_saved_model(value)))


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def _override(key: str, value: str, sweeping: bool) -> str:
    if key.startswith("~") and not value:
        return key
    if key.lstrip("+").partition("@")[0] in _GROUPS:
        return f"{key}={_NOT_TEXT.sub(lambda name: repr(name[0]), value)}"
    if KEY_OF_EVERY_METHOD.fullmatch(key):
        return f"++{key}={value}"
    if key in FOLDER_KEYS:  # here Hydra's users expect ${now:…} to work
        return f"{key}={_quoted(_unquoted(value))}"
    if not any(pattern.fullmatch(key) for pattern in (_PATH_KEY, _MAYBE_PATH_KEY, _HUB_NAME_KEY)):
        return f"{key}={value}"
    is_one = not sweeping or key == "out" or os.path.exists(absolute_path(value))
    return f"{key}={','.join(_path_value(key, one) for one in ([value] if is_one else _ONE_VALUE.findall(value)))}"


def _path_value(key: str, value: str) -> str:
    """Return one value of a key that can take a path, in Hydra's grammar."""
    if value == "null" or (not value and _PATH_KEY.fullmatch(key)):
        return "null"
    if _MAYBE_PATH_KEY.fullmatch(key) and (not value or value.startswith(("[", "{", "$"))):
        return value
    if is_path(key, value):
        return quote(absolute_path(value))
    if _MAYBE_PATH_KEY.fullmatch(key) and not re.fullmatch(r"[-,./a-zA-Z0-9_]+", value):
        return quote(_unquoted(value))
    return value


def _is_saved_model(value: str) -> bool:
    """A folder, where the same key also takes a name."""
    return _unquoted(value).startswith(("/", ".", "~")) or os.path.isfile(
        os.path.join(absolute_path(value), "config.json")
    )


def _quoted(text: str) -> str:
    return "'" + re.sub(r"(\\*)('|$)", lambda found: found[1] * 2 + ("\\'" if found[2] else ""), text) + "'"


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" else value


def absolute_path(value: str) -> str:
    return os.path.abspath(Path(_unquoted(value)).expanduser())
