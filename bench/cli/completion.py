"""Shell completion. Hydra's knows an installed command or `python file.py`, but not `python -m`."""

import os
import re
from contextlib import suppress

from bench.base.environment import variables
from bench.cli.launch import PROGRAM, launch
from bench.config.overrides import prepare_overrides
from bench.config.search import Search

_FOR_PYTHON = """\
_bench_completion() {
    [[ $COMP_LINE =~ ^[^\\ ]+\\ +-m\\ +bench\\  ]] || return
    COMPREPLY=($(COMP_LINE=$COMP_LINE "${COMP_LINE%% *}" -m bench -sc query=bash 2>/dev/null))
}
complete -o nospace -o default -F _bench_completion python python3"""


def complete(search: Search, request: list[str]) -> int:
    if len(request) != 1 or not re.fullmatch(r"(install|uninstall|query)=(bash|zsh|fish)", request[0]):
        raise ValueError("-sc takes install=SHELL or uninstall=SHELL, for bash, zsh or fish")
    action, _, shell = request[0].partition("=")
    line = re.sub(r"^\s*\S+\s+-m\s+bench\b", PROGRAM, os.environ.get("COMP_LINE", PROGRAM))
    with suppress(ValueError, OSError):  # for the user's own configs
        prepare_overrides([word for word in line.split() if word.startswith("plugins=")])
    with variables(COMP_LINE=line):
        launch(search, ["--shell-completion", *request])
    if shell != "fish" and action != "query":
        print(_FOR_PYTHON if action == "install" else "complete -r python python3; unset -f _bench_completion")
    return 0
