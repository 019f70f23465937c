"""python -m bench.data [data_root=DIR] [experiment=E4] [other overrides]
python -m bench.data fetch data_root=DIR [experiment=E4,E6] [mirror=URL]

The first lists each experiment's dataset and weights: found, incomplete or missing, and how to obtain what is
lacking. It reads every sample and loads the weights, to check them, and downloads nothing.

The second downloads all that needs no registration: weights, COCO, ImageNet-S50's masks and the authors' results.
The same command resumes it.
  mirror   a server of your own that holds the files, under the names that fetch shows
"""

import textwrap
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from bench import cli
from bench.environment import cores
from bench.files import fingerprint

if TYPE_CHECKING:
    from bench.settings import Config
    from datasets.sample import Entry, Sample


def main(arguments: list[str]) -> int:
    if "fetch" in arguments:
        from bench.fetch.command import fetch

        return fetch([argument for argument in arguments if argument != "fetch"])
    from bench.config import load_config

    named = any(argument.startswith("experiment=") for argument in arguments)
    read: dict[str, str] = {}  # several experiments share a dataset
    for choice in [[]] if named else [[f"experiment=E{number}"] for number in range(1, 8)]:
        config = load_config(["assets=paper", *choice, *arguments])
        print(f"{config['name']}: {config['title']}", flush=True)
        if (key := fingerprint(config["dataset"])) not in read:
            read[key] = _dataset_state(config)
        for kind, state in (("data", read[key]), ("weights", _weights_state(config)), ("results", _rows_state(config))):
            wrapping = {"break_long_words": False, "break_on_hyphens": False}
            print(textwrap.fill(f"  {kind:<8} {state}", 116, subsequent_indent=" " * 11, **wrapping))  # type: ignore[arg-type]
    if config["data_root"] is None:
        print("\nNo data_root=DIR or $BENCH_DATA is set, so the experiments run on stand-ins.")
    return 0


def _dataset_state(config: "Config") -> str:
    from tqdm import tqdm

    from bench.reproduction.paper import has_papers_data
    from bench.targets import build

    try:
        entries = list(build(config["dataset"]))
    except (ValueError, OSError) as error:
        return f"missing: {cli.describe(error)}"
    with ThreadPoolExecutor(cores()) as pool:
        outcomes = tqdm(pool.map(_problem, entries), "Reading", len(entries), leave=False, delay=2, unit=" samples")
        problems = [problem for problem in outcomes if problem]
    count = len(entries) - len(problems)
    expected = config["dataset"]["about"].get("expected") if has_papers_data(config) else None
    is_whole = not problems and count >= (expected or 0)
    state = f"{'found' if is_whole else 'incomplete'}: {count} samples of the {expected or len(entries)} expected"
    if files := list(dict.fromkeys(problems)):  # samples may share a file
        state += f". {len(files)} files are missing or damaged. The first: {files[0]}"
    return state


def _problem(entry: "Entry | Sample") -> str | None:
    try:
        getattr(entry, "load", lambda: entry)()
    except Exception as error:
        return cli.describe(error)
    return None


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


def _rows_state(config: "Config") -> str:
    from bench.reproduction.their_rows import rows_for_run

    if theirs := rows_for_run(config):
        return f"found: the authors' scores for {len(theirs.set_ups)} samples, in {theirs.path}"
    return "none of the authors' to compare with, sample by sample. python -m bench.data fetch gets those that exist."


if __name__ == "__main__":
    cli.run(main, __doc__)
