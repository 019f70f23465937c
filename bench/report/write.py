"""Write a report folder."""

import json
from pathlib import Path
from typing import TypedDict

from bench.base.files import file_hash, fingerprint, write_file, write_json
from bench.base.schema import Config
from bench.config.settings import method_named
from bench.report.analysis.reproduction.scores import Reproduction
from bench.results.ownership import REPORT_STATE, check_folder
from bench.results.result_set import ResultSet
from bench.results.score_files import folder_lock, score_frame, write_scores
from bench.results.scores_table import as_text
from bench.results.selection import Selection
from bench.results.store import EXTRAS, Extra, Store
from bench.results.stored import Runs, load_result_sets

GALLERY_SIZE = 100
_LAYERS_SHOWN = ("results", "analysis", "report")  # a change to their code redraws a report
Extras = list[tuple[Store, Extra]]


class _State(TypedDict):
    """What .report.json says of the report that was last written to a folder."""

    digest: str | None  # of all that it shows
    figures: bool
    text: str  # for the terminal
    files: dict[str, str]  # the hash of each


def report_run(config: Config) -> None:
    """Report on all that the config's folder holds."""
    out = Path(config["out"])
    write_report(out, [Store(out)], figures=config["figures"], only_if_changed=True)


def write_report(
    out: Path,
    stores: list[Store],
    files: Runs = (),
    *,
    figures: bool = True,
    gallery_size: int = GALLERY_SIZE,
    only_if_changed: bool = False,
    published: Path | None = None,
    reference: str | None = None,
    selection: Selection | None = None,
) -> None:
    """Write the files, and print what they say first. `figures=False` leaves out the slow pictures.

    `published` and `reference` take the place of those that each run was given.
    """
    check_folder(out)
    with folder_lock(out):
        result_sets = load_result_sets(stores, files)
        extras = [(store, extra) for store in stores for name in EXTRAS if (extra := store.read("extras", name))]
        if not result_sets and not extras:
            raise ValueError(f"There are no stored results in {', '.join(str(store.folder) for store in stores)}")
        shown = selection.apply(result_sets) if selection else result_sets
        _choose_reference(shown, reference)
        compare_with_authors(shown, published)  # these may refuse, and then no file has changed
        write_scores(out, result_sets if (out / "store").is_dir() else shown)  # a run's own scores.csv stays whole
        state = write_pages(out, shown, extras, figures, only_if_changed, gallery_size, selection)
    print_report(out, state)  # only now, so that a closed pipe loses no file


def write_pages(
    out: Path,
    result_sets: list[ResultSet],
    extras: Extras,
    figures: bool,
    only_if_changed: bool,
    gallery_size: int = GALLERY_SIZE,
    selection: Selection | None = None,
) -> _State:
    """Write the page, the statistics, the tables and the figures. Returns what .report.json says of them."""
    state, digest = _previous(out), fingerprint(_digest(result_sets, extras), repr(selection or Selection()))
    intact = all((out / name).is_file() and file_hash(out / name) == known for name, known in state["files"].items())
    if only_if_changed and state["digest"] == digest and intact and state["figures"] >= figures:
        return state
    written, text = _draw(out, result_sets, extras, figures, gallery_size, selection)
    return record_files(out, written, figures, text, digest)


def record_files(out: Path, written: list[Path], figures: bool, text: str, digest: str | None = None) -> _State:
    """Note which files the report has now, and remove those that it had before."""
    files = _replace_files(out, _previous(out), written, figures)
    state: _State = {"digest": digest, "figures": figures, "text": text, "files": files}
    write_json(out / REPORT_STATE, state)
    return state


def _choose_reference(result_sets: list[ResultSet], reference: str | None) -> None:
    if reference is not None:
        name = method_named(reference, {method: method for results in result_sets for method in results.methods.method})
        for results in result_sets:
            results.chosen_reference = name


def compare_with_authors(result_sets: list[ResultSet], published: Path | None = None) -> None:
    for results in result_sets:
        results.reproduction = Reproduction.of(results, published)
    if published and not any(results.reproduction and results.reproduction.theirs for results in result_sets):
        names = ", ".join(results.experiment for results in result_sets)
        raise ValueError(f"published: {published} holds no results of the authors' for {names}")


def _digest(result_sets: list[ResultSet], extras: Extras) -> str:
    """Of all that the report shows."""
    shown = []
    for results in result_sets:
        theirs = results.reproduction and results.reproduction.theirs
        keys = [*results.rows.key.dropna(), *(job["id"] for job in results.jobs)]
        looks = [results.description.scores, results.description.skipped, results.config.get("leaderboard")]
        shown.append([keys, looks, results.notes, results.reference, file_hash(theirs.path) if theirs else None])
    code = (path for layer in _LAYERS_SHOWN for path in Path(__file__).parents[1].glob(f"{layer}/**/*"))
    drawing = [file_hash(path) for path in sorted(code) if path.suffix in (".py", ".html", ".yaml")]
    scores = as_text(score_frame(result_sets)) if result_sets else ""
    return fingerprint(scores, shown, [extra for _, extra in extras], drawing)


def _draw(
    out: Path,
    result_sets: list[ResultSet],
    extras: Extras,
    figures: bool,
    gallery_size: int,
    selection: Selection | None,
) -> tuple[list[Path], str]:
    """The files written, and the text for the terminal."""
    from bench.report.chapters import compile_chapters
    from bench.report.figures.style import Picture, styled
    from bench.report.page import render

    with styled():
        chapters, statistics = compile_chapters(result_sets, extras, figures, gallery_size, selection)
    written = [out / "stats.json", out / "report.html"]
    write_json(written[0], next(iter(statistics.values())) if len(statistics) == 1 else {"experiments": statistics})
    write_file(written[1], render("report.html", chapters=chapters))
    for item in (item for chapter in chapters for item in (*chapter.items, *chapter.details, *chapter.unshown)):
        written += item.save(out / ("figures" if isinstance(item, Picture) else "tables"))
    return written, "\n\n".join(filter(None, (chapter.text() for chapter in chapters if not chapter.folded)))


def _replace_files(out: Path, previous: _State, written: list[Path], figures: bool) -> dict[str, str]:
    """Remove what we wrote before and is now out of date. Figures stay until they are drawn anew."""
    for name in previous["files"].keys() - {str(path.relative_to(out)) for path in written}:
        path = out / Path(name).parent.name / Path(name).name
        if path.parent.name == "tables" or (path.parent.name == "figures" and figures):
            path.unlink(missing_ok=True)
        elif path.parent.name == "figures" and path.exists():
            written.append(path)
    return {str(path.relative_to(out)): file_hash(path) for path in written}


def _previous(out: Path) -> _State:
    nothing: _State = {"digest": None, "figures": False, "text": "", "files": {}}
    try:
        return nothing | json.loads((out / REPORT_STATE).read_bytes())
    except (OSError, ValueError, TypeError, RecursionError):
        return nothing


def print_report(out: Path, state: _State) -> None:
    print(f"\n{state['text']}" if state["text"] else "")
    places = {"Report": "report.html", "Figures": "figures", "Tables": "tables", "Scores": "scores.csv"}
    print()
    for title, name in places.items():
        if (out / name).exists():
            is_old = name == "figures" and not state["figures"]
            doubt = " (not redrawn, so perhaps of earlier results)" if is_old else ""
            print(f"{title + ':':<9}{out / name}{doubt}")
    for figure in sorted(out.glob("figures/*convergence*.png")) if state["figures"] else ():
        if figure.stem.endswith(("convergence", "convergence_stand-in")):
            print(f"Scores against budget: {figure}")
