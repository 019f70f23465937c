"""Write a report folder."""

import json
from pathlib import Path

from bench.analysis.reproduction.scores import Reproduction
from bench.base.files import file_hash, fingerprint, write_file, write_json
from bench.base.schema import Config, Facts
from bench.config.settings import method_named
from bench.results._selection import Selection
from bench.results.score_files import _folder_lock, _write_scores, sample_files
from bench.results.section import Section
from bench.results.store import EXTRAS, Store
from bench.results.stored import load_sections

GALLERY_SIZE = 100
_LAYERS_SHOWN = ("results", "analysis", "report")  # a change to their code redraws a report
Extras = list[tuple[Store, Facts]]


def report_run(config: Config) -> None:
    """Report on all that the config's folder holds."""
    out = Path(config["out"])
    write_report(out, [Store(out)], figures=config["figures"], only_if_changed=True)


def write_report(
    out: Path,
    stores: list[Store],
    imported: list[Section] | None = None,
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
    with _folder_lock(out):
        sections = _named_apart(load_sections(stores) + (imported or []))
        extras = [(store, facts) for store in stores for name in EXTRAS if (facts := store.facts("extras", name))]
        if not sections and not extras:
            raise ValueError(f"There are no stored results in {', '.join(str(store.folder) for store in stores)}")
        shown = selection.apply(sections) if selection else sections
        _choose_reference(shown, reference)
        _compare_with_authors(shown, published)  # these may refuse, and then no file has changed
        _write_scores(out, sections if (out / "store").is_dir() else shown)  # a run's own scores.csv stays whole
        state = _write_pages(out, shown, extras, figures, only_if_changed, gallery_size, selection)
    _print_report(out, state)  # only now, so that a closed pipe loses no file


def _write_pages(
    out: Path,
    sections: list[Section],
    extras: Extras,
    figures: bool,
    only_if_changed: bool,
    gallery_size: int = GALLERY_SIZE,
    selection: Selection | None = None,
) -> Facts:
    """Write the page, the statistics, the tables and the figures. Returns what .report.json says of them."""
    state, digest = _previous(out), fingerprint(_digest(sections, extras), repr(selection or Selection()))
    intact = all(
        (out / name).is_file() and (out / name).stat().st_size == size for name, size in state["files"].items()
    )
    if only_if_changed and state["digest"] == digest and intact and state["figures"] >= figures:
        return state
    written, text = _draw(out, sections, extras, figures, gallery_size, selection)
    state = {"digest": digest, "figures": figures, "text": text, "files": _replace_files(out, state, written, figures)}
    write_json(out / ".report.json", state)
    return state


def _named_apart(sections: list[Section]) -> list[Section]:
    """Two files may hold the same experiment."""
    names = [section.name for section in sections]
    for number, section in enumerate(sections, 1):
        if section.origin != "run" and names.count(section.name) > 1:
            is_told = sum(other.source == section.source for other in sections) == 1
            section.name += f" in {section.source}" if is_told else f" #{number}"
    return sections


def _choose_reference(sections: list[Section], reference: str | None) -> None:
    if reference is not None:
        name = method_named(reference, {method: method for section in sections for method in section.methods.method})
        for section in sections:
            section.chosen_reference = name


def _compare_with_authors(sections: list[Section], published: Path | None = None) -> None:
    for section in sections:
        section.reproduction = Reproduction.of(section, published)
    if published and not any(section.reproduction and section.reproduction.theirs for section in sections):
        names = ", ".join(section.experiment for section in sections)
        raise ValueError(f"published: {published} holds no results of the authors' for {names}")


def _digest(sections: list[Section], extras: Extras) -> str:
    """Of all that the report shows."""
    shown = []
    for section in sections:
        theirs = section.reproduction and section.reproduction.theirs
        keys = [*section.rows.key.dropna(), *(job["id"] for job in section.jobs)]
        looks = [section.config.get(key) for key in ("scores", "leaderboard")]
        shown.append([keys, looks, section.notes, section.reference, file_hash(theirs.path) if theirs else None])
    code = (path for layer in _LAYERS_SHOWN for path in Path(__file__).parents[1].glob(f"{layer}/**/*"))
    drawing = [file_hash(path) for path in sorted(code) if path.suffix in (".py", ".html", ".yaml")]
    return fingerprint(sample_files(sections), shown, [facts for _, facts in extras], drawing)


def _draw(
    out: Path, sections: list[Section], extras: Extras, figures: bool, gallery_size: int, selection: Selection | None
) -> tuple[list[Path], str]:
    """The files written, and the text for the terminal."""
    from bench.report.chapters import compile_chapters
    from bench.report.figures.style import Picture, styled
    from bench.report.page import render

    with styled():
        chapters, statistics = compile_chapters(sections, extras, figures, gallery_size, selection)
    written = [out / "stats.json", out / "report.html"]
    write_json(written[0], next(iter(statistics.values())) if len(statistics) == 1 else {"experiments": statistics})
    write_file(written[1], render("report.html", chapters=chapters))
    for item in (item for chapter in chapters for item in (*chapter.items, *chapter.details, *chapter.unshown)):
        written += item.save(out / ("figures" if isinstance(item, Picture) else "tables"))
    return written, "\n\n".join(filter(None, (chapter.text() for chapter in chapters if not chapter.folded)))


def _replace_files(out: Path, previous: Facts, written: list[Path], figures: bool) -> dict[str, int]:
    """Remove what we wrote before and is now out of date. Figures stay until they are drawn anew."""
    for name in previous["files"].keys() - {str(path.relative_to(out)) for path in written}:
        path = out / Path(name).parent.name / Path(name).name
        if path.parent.name == "tables" or (path.parent.name == "figures" and figures):
            path.unlink(missing_ok=True)
        elif path.parent.name == "figures" and path.exists():
            written.append(path)
    return {str(path.relative_to(out)): path.stat().st_size for path in written}


def _previous(out: Path) -> Facts:
    nothing: Facts = {"digest": None, "figures": False, "text": "", "files": {}}
    try:
        return nothing | json.loads((out / ".report.json").read_bytes())
    except (OSError, ValueError, TypeError, RecursionError):
        return nothing


def _print_report(out: Path, state: Facts) -> None:
    print(f"\n{state['text']}" if state["text"] else "")
    places = {"Report": "report.html", "Figures": "figures", "Tables": "tables", "Scores": "scores.csv"}
    print()
    for title, name in places.items():
        if (out / name).exists():
            is_old = name == "figures" and not state["figures"]
            print(f"{title + ':':<9}{out / name}" + " (not redrawn, so perhaps of earlier results)" * is_old)
    for figure in sorted(out.glob("figures/*convergence*.png")) if state["figures"] else ():
        if figure.stem.endswith(("convergence", "convergence_stand-in")):
            print(f"Scores against budget: {figure}")
