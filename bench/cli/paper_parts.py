"""The parts of python -m bench.paper, which are the paper's experiments: their configs, needs and costs."""

import re
import textwrap
from pathlib import Path

from bench.base.messages import suggest
from bench.base.schema import Config, name_of
from bench.config.command_line import key_of
from bench.config.compose import load_config
from bench.config.settings import dataset_name, default_folder
from bench.fetch.catalogue import needs_of
from bench.report.checklist.items import items
from bench.results.paper import published
from bench.results.result_set import BUDGETS_OF_A_CURVE

PARTS = ("E1", "E2", "E3", "E4", "E5", "E6", "E7", "convergence", "ablation", "hierarchy", "E8")
SCORED = PARTS[:-2]


def chosen_parts(named: str | None) -> list[str]:
    """Return the parts that `experiment=` names, in the order in which they run."""
    if named is None:
        return list(PARTS)
    names = named.strip("[]").replace(" ", "").split(",")
    for name in names:
        if name not in PARTS:
            raise ValueError(
                f"The paper has no part {name!r}.{suggest(name, list(PARTS))} Choose from {', '.join(PARTS)}. "
                f"Any other experiment is run by itself: python -m bench experiment={name}"
            )
    return [part for part in PARTS if part in names]


def configs_of(parts: list[str], overrides: list[str]) -> tuple[dict[str, Config], Path | None]:
    """Return each part's config, and the folder that `out=` names, in which their runs then lie."""
    configs = {part: load_config([*overrides, f"experiment={part}"]) for part in parts}
    if not any(key_of(override) == "out" for override in overrides):
        return configs, None
    out = Path(configs[parts[0]]["out"])
    for config in configs.values():
        config["out"] = str(out / "runs" / default_folder(config).name)
    return configs, out


def why_empty(part: str, config: Config, overrides: list[str]) -> str | None:
    """Say how the overrides leave nothing of the part's figures, if they do."""
    typed = {key_of(override): override for override in overrides}
    if part == "convergence" and len(config["budgets"]) < BUDGETS_OF_A_CURVE:
        return f"a curve takes {BUDGETS_OF_A_CURVE} budgets or more, and it has {len(config['budgets'])}."
    if part == "ablation" and 100 not in config["budgets"]:
        return f"the paper's table is for a budget of 100, which {typed.get('budgets', 'the config')} lacks."
    if "methods" not in typed or part not in SCORED:
        return None
    usual = _method_names(load_config([f"experiment={part}"]))
    kept = [name for name in usual if name in _method_names(config)]
    if part == "ablation" and not ("BPT" in kept and len(kept) > 1):
        return f"it compares {', '.join(usual)}, and {typed['methods']} leaves no such pair."
    return None if kept else f"{typed['methods']} has none of its methods, which are {', '.join(usual)}."


def what_it_needs(part: str) -> str:
    """Name the paper's own data and weights for a part, with the command that gets them or says how."""
    downloads, by_hand = needs_of([part])
    names = [download.title for download in downloads if not download.is_a_result]
    names += [entry.what.partition(". ")[0] for entry in by_hand]
    *others, last = dict.fromkeys(re.sub("^The ", "the ", name) for name in names)
    listed = f"{', '.join(others)} and {last}"
    return f"The paper's run needs {listed}. To get them: python -m bench.data fetch experiment={part} data_root=DIR"


def print_plan(configs: dict[str, Config], left_out: dict[str, str]) -> None:
    """Say what each part needs and costs. Nothing is downloaded, loaded or written."""
    total = 0
    for part, config in configs.items():
        numbers = ", ".join(item.number for item in items() if item.parts == [part])
        print(f"{part} ({numbers})")
        lines, calls = ({"left out": left_out[part]}, 0) if part in left_out else _plan_of(part, config)
        total += calls
        for title, line in lines.items():
            indent = {"initial_indent": f"  {title:<10}", "subsequent_indent": " " * 12}
            print(textwrap.fill(line, 116, break_long_words=False, break_on_hyphens=False, **indent))  # type: ignore[arg-type]
    print(f"\nIn all, about {total:,} calls of a network. Results that are stored already cost nothing.")


def _plan_of(part: str, config: Config) -> tuple[dict[str, str], int]:
    """Return the lines of one part, and its calls of a network."""
    from bench.fetch.inventory import listed_samples, weights_state
    from bench.run.method import Method

    if part == "E8":
        return {"needs": "the maps of E1 for the questionnaire, and answers to analyse", "calls": "none"}, 0
    listed, data = listed_samples(config)
    model = config["model"]["about"]["name"]
    lines = {"data": f"{dataset_name(config)}, {data}", "weights": f"{model}, {weights_state(config, load=False)}"}
    if part == "hierarchy":
        calls = 2 * 4 ** config["depth"]
        return lines | {"calls": f"at most {calls:,}, on one sample"}, calls
    available = published()[part]["samples"] if listed is None else max(0, len(listed) - config["offset"])
    samples = min(available, config["limit"] or available, len(config.get("only") or ()) or available)
    methods = [Method.of(key, spec, config, None) for key, spec in config["methods"].items()]
    each = sum(method.expected_calls(method.budgets, config["curve_points"]) for method in methods)
    cost = f"about {samples * each:,}: {each:,} for the maps and curves of each of up to {samples} samples"
    if model == "ideal":
        return lines | {"calls": f"{cost}. They are of the ideal model, which is no network"}, 0
    return lines | {"calls": cost}, samples * each


def _method_names(config: Config) -> list[str]:
    return [name_of(key, spec) for key, spec in config["methods"].items()]
