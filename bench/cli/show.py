"""The flags that run nothing: --cfg, --info, Hydra's help, and shell completion."""

import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import hydra
import yaml

from bench.base.environment import variables
from bench.cli.job import job_config, logging_restored
from bench.config.command_line import FOLDER_KEYS, Flags, with_values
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
    with plain_errors(overrides):
        return hand_to_hydra([*flags.inspection, *overrides], draft.search)


def complete(flags: Flags) -> int:
    request = " ".join(flags.overrides)
    if not re.fullmatch(r"(install|uninstall|query)=(bash|zsh|fish)", request):
        raise ValueError("-sc takes install=SHELL or uninstall=SHELL, for bash, zsh or fish")
    action, _, shell = request.partition("=")
    line = re.sub(r"^\s*\S+\s+-m\s+bench\b", _PROGRAM, os.environ.get("COMP_LINE", _PROGRAM))
    try:
        search = Search.of(replace(flags, overrides=line.split()))  # for the configs in its plugins=
    except FileNotFoundError:  # which may be half typed
        search = Search.of(replace(flags, overrides=["plugins=."]))
    with variables(COMP_LINE=line):
        hand_to_hydra(["--shell-completion", request], search)
    if shell != "fish" and action == "install":
        print(_COMPLETION_FOR_PYTHON)
    if shell != "fish" and action == "uninstall":
        print("complete -r python python3; unset -f _bench_completion")
    return 0


def hand_to_hydra(arguments: list[str], search: Search) -> int:
    """Hydra answers these flags only from sys.argv, and raises its errors only under HYDRA_FULL_ERROR."""
    own_arguments, sys.argv = sys.argv, [_PROGRAM, *arguments]
    try:
        with search.installed(), logging_restored(), variables(HYDRA_FULL_ERROR="1"):
            hydra.main(str(search.first), search.name, version_base="1.3")(lambda _: None)()
    except SystemExit as stop:  # how it ends after its help
        if stop.code:
            raise
    finally:
        sys.argv = own_arguments
    return 0
