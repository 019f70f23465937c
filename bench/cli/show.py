"""The flags that run nothing: --cfg, --info, Hydra's help, and shell completion."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra

from bench.base.environment import variables
from bench.cli.job import job_config, logging_restored
from bench.config.command_line import FOLDER_KEYS, Flags, flag_parser, with_values
from bench.config.compose import Draft
from bench.config.errors import plain_errors
from bench.config.search import Search

_PROGRAM = "shapbpt-bench"  # the installed command, which is python -m bench
# Hydra's completion knows an installed command or `python file.py`, but not `python -m`.
_COMPLETION_FOR_PYTHON = """\
_bench_completion() {
    [[ $COMP_LINE =~ ^[^\\ ]+\\ +-m\\ +bench\\  ]] || return
    COMPREPLY=($(COMP_LINE=$COMP_LINE "${COMP_LINE%% *}" -m bench -sc query=bash 2>/dev/null))
}
complete -o nospace -o default -F _bench_completion python python3"""


def show_config(draft: Draft, flags: Flags, folder: Callable[[], str]) -> int:
    """Print what --cfg or --info asks for. `folder` gives the folder that the job would write to."""
    if flags.cfg == "checked" and not flags.package:
        draft.settle_in(folder())
        with draft.as_in_a_job():
            print(yaml.safe_dump(job_config(draft.composed), sort_keys=False, allow_unicode=True))
        return 0
    overrides = draft.overrides
    with suppress(ValueError, OSError):  # a config with a mistake is the one most worth a look
        overrides = with_values(overrides, dict.fromkeys(("out", *FOLDER_KEYS), folder()))
    with plain_errors(overrides), _hydra(draft.search) as started:
        if flags.info:
            started.show_info(flags.info, draft.search.name, overrides)
        else:
            kind, resolve = ("job", True) if flags.cfg == "checked" else (str(flags.cfg), flags.resolve)
            started.show_cfg(draft.search.name, overrides, kind, flags.package, resolve)
    return 0


def describe_hydra(flags: Flags, search: Search) -> int:
    """Answer --version or --hydra-help."""
    if flags.version:
        print(f"Hydra {hydra.__version__}")
    else:
        with _hydra(search) as started:
            started.hydra_help(search.name, flag_parser(), flags)
    return 0


def complete(flags: Flags) -> int:
    request = " ".join(flags.overrides)
    if not re.fullmatch(r"(install|uninstall|query)=(bash|zsh|fish)", request):
        raise ValueError("-sc takes install=SHELL or uninstall=SHELL, for bash, zsh or fish")
    action, _, shell = request.partition("=")
    if action != "uninstall" and sys.version_info >= (3, 14):
        raise ValueError("Hydra 1.3's completion does not work on Python 3.14 or later. For it, use Python 3.13.")
    line = re.sub(r"^\s*\S+\s+-m\s+bench\b", _PROGRAM, os.environ.get("COMP_LINE", _PROGRAM))
    try:
        search = Search.of(replace(flags, overrides=line.split()))  # for the configs in its plugins=
    except FileNotFoundError:  # which may be half typed
        search = Search.of(replace(flags, overrides=["plugins=."]))
    with variables(COMP_LINE=line), _hydra(search) as started:
        started.shell_completion(search.name, [request])
    if shell != "fish" and action == "install":
        print(_COMPLETION_FOR_PYTHON)
    if shell != "fish" and action == "uninstall":
        print("complete -r python python3; unset -f _bench_completion")
    return 0


@contextmanager
def _hydra(search: Search) -> Iterator[Any]:
    """Yield the object that answers these flags for `hydra.main`, whose own parser fails from Python 3.14 on."""
    with search.started(), logging_restored():
        yield GlobalHydra.instance().hydra
