"""Overrides as users type them, made ready for Hydra's grammar."""

import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser

from bench.config.plugins import register_configs
from bench.config.search import Search, hides_a_key

_PATH_KEY = re.compile(
    r"\+{0,2}(out|data_root|published|against|plugins|responses|results|image|[\w.]+\.(root|images|weights|folder)|model\.good)"
)
# A user's own target may mean something else by these, and ours also take a path inside the dataset's root.
_MAYBE_PATH_KEY = re.compile(
    r"\+{0,2}(dataset\.(annotations|image_folder|mask_folder)|model\.network\.file|model\.region)"
)
_HUB_NAME_KEY = re.compile(r"(model\.network|guides\.\w+)\.name")
KEY_OF_EVERY_METHOD = re.compile(r"methods\.\w+\.absolute")  # though no YAML file need list it
FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")


def prepare_overrides(arguments: list[str], sweeping: bool = False, search: Search | None = None) -> list[str]:
    """Take paths literally, choose the paper's assets if there is a data root, and add the user's configs."""
    extra = search.extra if search else None
    values = {"data_root": os.environ["BENCH_DATA"]} if os.environ.get("BENCH_DATA") else {}
    if plugins := os.environ.get("BENCH_PLUGINS") or extra:
        values["plugins"] = plugins
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if not equals and not key.startswith("~"):
            raise ValueError(f"{argument!r} is not of the form key=value. See --help.")
        values[key] = value
    if values.get("data_root", "") not in ("", "null"):
        values.setdefault("assets", "paper")
        if "open" in values["assets"].split(","):
            values.setdefault("samples", photos_in(absolute_path(values["data_root"])))
    _register(Path(absolute_path(values.get("plugins", "."))), Path(extra) if extra else None)
    return [_override(key, value, sweeping) for key, value in values.items()]


def photos_in(data_root: str) -> str:
    """ImageNet-S, unless DUTS is there and ImageNet's own images, which need a registration, are not."""

    def holds(name: str) -> bool:
        return Path(data_root, name).is_dir() or any(Path(data_root).glob(f"*/{name}/"))

    has_imagenet = holds("ILSVRC2012_img_val") or holds("validation")
    return "duts" if holds("DUTS-TR-Image") and not has_imagenet else "imagenet_s"


def quote(text: str) -> str:
    """As a literal string in Hydra's grammar, with no interpolation."""
    return _quoted(without_interpolation(text))


def without_interpolation(text: str) -> str:
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def is_path(key: str, value: str) -> bool:
    """Whether this value of this key names a file or folder, which is then made absolute."""
    if _MAYBE_PATH_KEY.fullmatch(key):
        return os.path.exists(absolute_path(value))
    return bool(_PATH_KEY.fullmatch(key) or (_HUB_NAME_KEY.fullmatch(key_of(key)) and _is_saved_model(value)))


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def expand(overrides: Iterable[str]) -> tuple[list[str], list[list[str]]]:
    """The swept keys, and the overrides of each job in the order of Hydra's sweeper. Only while Hydra is started."""
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    choices, swept = {}, []
    for override in parser.parse_overrides(list(overrides)):
        key = override.get_key_element()
        if not override.is_sweep_override():
            choices[key] = [str(override.input_line)]
        elif override.is_discrete_sweep():
            choices[key] = [f"{key}={value}" for value in override.sweep_string_iterator()]
            swept.append(key)
        else:
            raise ValueError(f"{override.input_line} has no end; list its values, or use range(start,stop,step)")
        if not choices[key]:
            raise ValueError(f"{override.input_line} matches nothing")
    return swept, [list(job) for job in itertools.product(*choices.values())]


def _register(plugins: Path, extra: Path | None) -> None:
    """A --config-dir that cannot go on the search path is read as the plugins' folder is."""
    if extra and hides_a_key(extra):
        register_configs(plugins, extra)
    else:
        register_configs(None if plugins == extra else plugins)


def _override(key: str, value: str, sweeping: bool) -> str:
    if key.startswith("~") and not value:
        return key
    if KEY_OF_EVERY_METHOD.fullmatch(key):
        return f"++{key}={value}"
    if key in FOLDER_KEYS:  # here Hydra's users expect ${now:…} to work
        return f"{key}={_quoted(_unquoted(value))}"
    if _MAYBE_PATH_KEY.fullmatch(key) and value not in ("", "null") and not value.startswith(("[", "{", "$")):
        if is_path(key, value):
            return f"{key}={quote(absolute_path(value))}"
        return f"{key}={value if re.fullmatch(r'[-,./a-zA-Z0-9_]+', value) else quote(_unquoted(value))}"
    if _MAYBE_PATH_KEY.fullmatch(key) or not is_path(key, value):
        return f"{key}={value}"
    if value in ("", "null"):
        return f"{key}=null"
    several = sweeping and key != "out" and not os.path.exists(absolute_path(value))
    return f"{key}={','.join(quote(absolute_path(path)) for path in (value.split(',') if several else [value]))}"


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
