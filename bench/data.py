"""python -m bench.data [data_root=DIR] [experiment=E4] [other overrides]

Lists each experiment's dataset and weights: found or missing, the count against the paper's, and
how to obtain what is missing. Weights that are found are loaded, to check them. Nothing is downloaded.
"""

import textwrap
from typing import TYPE_CHECKING

from bench import cli

if TYPE_CHECKING:
    from bench.settings import Config


def main(arguments: list[str]) -> int:
    from bench.config import load_config

    named = any(argument.startswith("experiment=") for argument in arguments)
    for choice in [[]] if named else [[f"experiment=E{number}"] for number in range(1, 8)]:
        config = load_config(["assets=paper", *choice, *arguments])
        print(f"{config['name']}: {config['title']}")
        for kind, state in (("data", _dataset_state(config)), ("weights", _weights_state(config))):
            wrapping = {"break_long_words": False, "break_on_hyphens": False}
            print(textwrap.fill(f"  {kind:<8} {state}", 116, subsequent_indent=" " * 11, **wrapping))  # type: ignore[arg-type]
    if config["data_root"] is None:
        print("\nNo data_root=DIR or $BENCH_DATA is set, so the experiments run on stand-ins.")
    return 0


def _dataset_state(config: "Config") -> str:
    from bench.report.published import published
    from bench.targets import build

    try:
        count = len(list(build(config["dataset"])))
    except (ValueError, OSError) as error:
        return f"missing: {cli.describe(error)}"
    expected, used = config["dataset"]["about"].get("expected"), published().get(config["name"], {}).get("samples")
    against = f" of the {expected} expected; the paper reports {used} after selection" if expected and used else ""
    return f"found: {count} samples{against}"


def _weights_state(config: "Config") -> str:
    from bench.config import build_model

    model = build_model(config)
    model = getattr(model, "helper", model)
    try:
        path = model.weights_file(obtain=False) if model else None
        if path is None:
            return "none needed"
        _ = model.module
    except (FileNotFoundError, ImportError) as error:
        return f"missing: {cli.describe(error)}"
    except ValueError as error:
        return f"unusable: {error}"
    return f"found: {path}"


if __name__ == "__main__":
    cli.run(main, __doc__)
