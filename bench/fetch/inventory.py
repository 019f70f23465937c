"""python -m bench.data: which of each experiment's files are here, and whether they can be read."""

import textwrap
from concurrent.futures import ThreadPoolExecutor

from tqdm import tqdm

from bench.base.environment import cores
from bench.base.files import fingerprint
from bench.base.messages import describe
from bench.base.schema import Config
from bench.base.targets import build
from bench.config.compose import load_config
from bench.config.settings import dataset_name, has_open_model
from bench.games.ideal import Ideal
from bench.games.model import build_model
from bench.games.network_model import NetworkModel
from bench.results.paper import has_papers_data
from bench.results.their_rows import rows_for_run
from datasets.sample import Entry, Sample


def take_stock(arguments: list[str]) -> int:
    named = any(argument.startswith("experiment=") for argument in arguments)
    read: dict[str, str] = {}  # several experiments share a dataset
    for choice in [[]] if named else [[f"experiment=E{number}"] for number in range(1, 8)]:
        config = load_config(["--run", "assets=paper", *choice, *arguments])
        ours = f"{config['model']['about']['name']} on {dataset_name(config)}"
        print(f"{config['name']}: {ours if config['assets'] == 'open' else config['title']}", flush=True)
        if (key := fingerprint(config["dataset"])) not in read:
            read[key] = _dataset_state(config)
        states = {"data": read[key], "weights": weights_state(config)}
        for kind, state in (states | ({} if has_open_model(config) else {"results": _rows_state(config)})).items():
            wrapping = {"break_long_words": False, "break_on_hyphens": False}
            print(textwrap.fill(f"  {kind:<8} {state}", 116, subsequent_indent=" " * 11, **wrapping))  # type: ignore[arg-type]
    if config["data_root"] is None:
        print("\nNo data_root=DIR or $BENCH_DATA is set, so the experiments run on stand-ins.")
    return 0


def listed_samples(config: Config) -> tuple[list[Entry | Sample] | None, str]:
    """Return the dataset's samples, unread, or None if it is missing. With them comes a line that says so."""
    try:
        entries = list(build(config["dataset"]))
    except (ValueError, OSError) as error:
        return None, f"missing: {describe(error)}"
    return entries, f"found: {len(entries)} samples"


def _dataset_state(config: Config) -> str:
    entries, state = listed_samples(config)
    if entries is None:
        return state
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


def _problem(entry: Entry | Sample) -> str | None:
    try:
        if isinstance(entry, Entry):
            entry.load()
    except Exception as error:
        return describe(error)
    return None


def weights_state(config: Config, load: bool = True) -> str:
    """Say whether the weights are here. To `load` them shows that they fit. Nothing is downloaded."""
    model = build_model(config)
    model = model.helper if isinstance(model, Ideal) else model
    try:
        if not isinstance(model, NetworkModel) or (path := model.weights_file(obtain=False)) is None:
            return "none needed"
        if load:
            _ = model.module
    except (FileNotFoundError, ImportError) as error:
        return f"missing: {describe(error)}"
    except ValueError as error:
        return f"unusable: {error}"
    return f"found: {path}"


def _rows_state(config: Config) -> str:
    if theirs := rows_for_run(config):
        return f"found: the authors' scores for {len(theirs.set_ups)} samples, in {theirs.path}"
    return "none of the authors' to compare with, sample by sample. python -m bench.data fetch gets those that exist."
