"""python -m scripts.first_run [key=value ...]

What `make run` does: a few minutes of E1 on the open ResNet50 or, if that cannot be downloaded, on the stand-in.
Overrides that choose an experiment, a model or data are passed to `python -m bench experiment=E1` as they are.
"""

import os

from bench import __main__ as command
from bench.base import commands
from bench.config.command_line import key_of
from bench.config.compose import load_config
from bench.networks.hub import Unreachable, find

_WHOLE = ["experiment=E1", "assets=open"]
_SHORT = ["methods=[bpt,aa,lime,gradcam]", "budgets=100", "curve_points=21"]
_CHOICES = {"experiment", "assets", "setup", "model", "dataset", "data_root", "published"}


def main(arguments: list[str]) -> int:
    named = {key_of(argument).partition(".")[0] for argument in arguments}
    if named & _CHOICES or os.environ.get("BENCH_DATA") or any(argument.startswith("-") for argument in arguments):
        return command.main(["experiment=E1", *arguments])
    network = load_config(_WHOLE)["model"]["network"]
    try:
        find(network["name"], network["revision"])
    except Unreachable as error:
        notice = f"{network['name']} could not be downloaded, so this is a run on a small stand-in for it."
        print(f"{error}\n{notice}", flush=True)
        status = command.main(["experiment=E1", *arguments])
        print(f"\n{notice} With a network, make run uses the real one.")
        return status
    status = command.main([*_WHOLE, *(one for one in _SHORT if key_of(one) not in named), *arguments])
    print("\nThat was a short version of E1. For all its methods and budgets, after source .venv/bin/activate:")
    print("  python -m bench", *_WHOLE)
    return status


if __name__ == "__main__":
    commands.run(main, __doc__)
