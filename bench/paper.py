"""python -m bench.paper [experiment=E2,E3] [dry_run=true] [data_root=DIR] [protocol=authors] [out=DIR] [OVERRIDE ...]
python -m bench.paper redraw=true [published=DIR] [results=RUN,RUN] [data_root=DIR] [mirror=URL] [out=DIR]

Writes a page with a row for each figure and table of the paper, which says whether it was reproduced.

The first runs whatever is missing of the paper's experiments. One that cannot run is named, and the others go on.
  experiment   only these parts: E1 to E8, convergence, ablation or hierarchy. The page keeps those that ran before
  dry_run      true lists each part's needs and its cost in calls, and runs nothing
  responses    the answers of a user study. Default: the authors' own, if they are at hand
  everything   true also writes all that the paper does not have, such as the paired tests, into everything/

The second runs no model. It draws what the authors' own per-image files allow, and fetches them (30 MB) if need be.
  published    a folder that holds those files already
  results      runs of your own to show beside them
"""

import logging
import os
from pathlib import Path

from bench.base import commands
from bench.base.environment import cache_folder
from bench.base.schema import Config, stand_in_suffix
from bench.cli import paper_evidence, paper_parts
from bench.config.command_line import key_of
from bench.config.settings import stand_ins
from bench.fetch.command import fetch_results
from bench.report.checklist.items import Evidence
from bench.report.write import write_report
from bench.results.ownership import check_folder
from bench.results.store import Store
from bench.results.their_rows import FOLDER

_OWN = {"experiment": None, "responses": None, "redraw": "false", "dry_run": "false", "everything": "false"}
_OF_A_REDRAWING = {"figures": "true"} | dict.fromkeys(["out", "data_root", "published", "results", "mirror"])
log = logging.getLogger("bench.paper")  # as a command, its __name__ is __main__


def main(arguments: list[str]) -> int:
    options = commands.parse([argument for argument in arguments if key_of(argument) in _OWN], _OWN)
    overrides = [argument for argument in arguments if key_of(argument) not in _OWN]
    redraw, dry_run, everything = (commands.switch(options, key) for key in ("redraw", "dry_run", "everything"))
    parts, responses = paper_parts.chosen_parts(options["experiment"]), _existing("responses", options["responses"])
    if redraw and dry_run:
        raise ValueError("redraw=true runs no model, so it has no dry run")
    if redraw:
        return _redraw(parts, commands.parse(overrides, _OF_A_REDRAWING), responses, everything)
    configs, out = paper_parts.configs_of(parts, overrides)
    reasons = {part: paper_parts.why_empty(part, config, overrides) for part, config in configs.items()}
    left_out = {part: reason for part, reason in reasons.items() if reason}
    if dry_run:
        paper_parts.print_plan(configs, left_out)
        return 0
    return _run(configs, left_out, out or _usual_folder(list(configs.values())), responses, everything)


def _run(
    configs: dict[str, Config], left_out: dict[str, str], out: Path, responses: Path | None, everything: bool
) -> int:
    emptied = [f"{part} is left out: {reason}" for part, reason in left_out.items()]
    if len(emptied) == len(configs):
        raise ValueError(" ".join(emptied))
    for line in emptied:
        log.warning("%s", line)
    check_folder(out)
    evidence, shared = Evidence(left_out=left_out), next(iter(configs.values()))
    published = Path(shared["published"]) if shared["published"] else _fetched_into(shared["data_root"])
    paper_evidence.run_parts({part: configs[part] for part in configs if part not in (*left_out, "E8")}, out)
    stores = paper_evidence.read_runs(evidence, out, [])
    paper_evidence.read_the_authors_rows(evidence, published)
    if "E8" in configs:
        paper_evidence.build_the_questionnaire(evidence, configs["E8"], out)
    paper_evidence.read_the_answers(evidence, responses, published)
    _write(out, evidence, shared["figures"], stores if everything else [])
    return _exit_status(evidence, list(configs))


def _redraw(parts: list[str], options: dict[str, str | None], responses: Path | None, everything: bool) -> int:
    out, figures = Path(options["out"] or "outputs/paper_redrawn").absolute(), commands.switch(options, "figures")
    named = [_existing("results", path) for path in (options["results"] or "").strip("[]").split(",")]
    evidence, published = Evidence(), _existing("published", options["published"])
    check_folder(out)
    stores = paper_evidence.read_runs(evidence, out, list(filter(None, named)))
    if published is None:
        root = options["data_root"] or os.environ.get("BENCH_DATA") or str(cache_folder())
        evidence.failures |= fetch_results(Path(root).absolute(), parts, options["mirror"])
        published = _fetched_into(root)
    paper_evidence.read_the_authors_rows(evidence, published, parts)
    paper_evidence.read_the_answers(evidence, responses, published if "E8" in parts else None)
    _write(out, evidence, figures, stores if everything else [])
    return _exit_status(evidence, parts)


def _write(out: Path, evidence: Evidence, figures: bool, in_full: list[Store]) -> None:
    """Write the page, and the whole report of the runs `in_full`."""
    from bench.report.checklist.write import write_checklist

    if in_full:
        write_report(out / "everything", in_full, figures=figures, only_if_changed=True)
    evidence.needs = {part: paper_parts.what_it_needs(part) for part in paper_parts.PARTS if part != "E8"}
    write_checklist(out, evidence, figures)


def _exit_status(evidence: Evidence, parts: list[str]) -> int:
    if failures := [f"{part}: {reason}" for part in parts for reason in evidence.failures.get(part, ())]:
        log.error("\n%d failed; the same command tries again:\n  %s", len(failures), "\n  ".join(failures))
    return int(bool(failures))


def _usual_folder(configs: list[Config]) -> Path:
    kind = "_open" if configs[0]["assets"] == "open" else stand_in_suffix(any(map(stand_ins, configs)))
    return Path("outputs", f"paper{kind}").absolute()


def _fetched_into(root: str | None) -> Path | None:
    return Path(root, FOLDER) if root and Path(root, FOLDER).is_dir() else None


def _existing(key: str, path: str | None) -> Path | None:
    if path and not Path(path).expanduser().exists():
        raise FileNotFoundError(f"{key}: {path} does not exist")
    return Path(path).expanduser().absolute() if path else None


if __name__ == "__main__":
    commands.run(main, __doc__)
