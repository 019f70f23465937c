"""Write a report folder."""

import json
from pathlib import Path

from filelock import FileLock

from bench.files import file_hash, fingerprint, write_file, write_json
from bench.report.ranking import ranking_table, sample_files
from bench.report.section import Section
from bench.report.stored import load_sections
from bench.reproduction.scores import Reproduction
from bench.reproduction.tables import summary_table
from bench.settings import Config
from bench.store import EXTRAS, Facts, Store

GALLERY_SIZE = 100


def report_run(config: Config) -> None:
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
) -> None:
    """Print the ranked tables, and write the files. `figures=False` leaves out the slow pictures.

    `published` holds the authors' rows, in place of those that each run had.
    """
    out.mkdir(parents=True, exist_ok=True)
    with FileLock(out / ".report.lock"):  # read under it too, so that the last writer has seen the most
        sections = load_sections(stores) + (imported or [])
        extras = [(store, facts) for store in stores for name in EXTRAS if (facts := store.facts("extras", name))]
        if not sections and not extras:
            raise ValueError(f"There are no stored results in {', '.join(str(store.folder) for store in stores)}")
        verdicts = _compare_with_authors(sections, published)
        rankings, files = [ranking_table(section).text() for section in sections] + verdicts, sample_files(sections)
        for name, content in files.items() if sections else ():
            write_file(out / name, content)
        keys = [[*section.rows.key.dropna(), *(job["id"] for job in section.jobs)] for section in sections]
        digest = fingerprint(rankings, files, keys, [facts for _, facts in extras], figures, _drawing_code())
        previous = _previous(out)
        intact = all(
            (out / name).is_file() and (out / name).stat().st_size == size for name, size in previous["files"].items()
        )
        if not (only_if_changed and previous["digest"] == digest and intact):
            written = {
                str(path.relative_to(out)): path.stat().st_size
                for path in _draw(out, sections, extras, figures, gallery_size)
            }
            for name in previous["files"].keys() - written.keys():  # ours, and out of date
                if Path(name).parent.name in ("figures", "tables"):
                    (out / Path(name).parent.name / Path(name).name).unlink(missing_ok=True)
            write_json(out / ".report.json", {"digest": digest, "files": written})
    for ranking in rankings:  # only now, so that a closed pipe loses no file
        print(f"\n{ranking}")
    places = {"Report": "report.html", "Figures": "figures", "Tables": "tables", "Scores": "scores.csv"}
    print("", *(f"{title + ':':<9}{out / name}" for title, name in places.items() if (out / name).exists()), sep="\n")
    for figure in sorted(out.glob("figures/*convergence*.png")):
        if figure.stem.endswith(("convergence", "convergence_stand-in")):
            print(f"Scores against budget: {figure}")


def _compare_with_authors(sections: list[Section], published: Path | None) -> list[str]:
    """Give each section its reproduction. Returns what there is to say of them."""
    for section in sections:
        section.reproduction = Reproduction.of(section, published)
    reproductions = [section.reproduction for section in sections if section.reproduction]
    if published and not any(reproduction.theirs for reproduction in reproductions):
        names = ", ".join(section.experiment for section in sections)
        raise ValueError(f"published: {published} holds no results of the authors' for {names}")
    texts = []
    for reproduction in reproductions:
        if reproduction.set_up and not reproduction.is_paired:
            texts.append(reproduction.set_up.conclusion)
        if table := summary_table(reproduction):
            texts.append(table.text())
    return texts


def _draw(
    out: Path, sections: list[Section], extras: list[tuple[Store, Facts]], figures: bool, gallery_size: int
) -> list[Path]:
    from bench.report.chapters import compile_chapters
    from bench.report.page import render
    from bench.report.style import Picture, styled

    with styled():
        chapters, statistics = compile_chapters(sections, extras, figures, gallery_size)
    written = [out / "stats.json", out / "report.html"]
    write_json(written[0], next(iter(statistics.values())) if len(statistics) == 1 else {"experiments": statistics})
    write_file(written[1], render("report.html", chapters=chapters))
    for item in (item for chapter in chapters for item in (*chapter.items, *chapter.details)):
        written += item.save(out / ("figures" if isinstance(item, Picture) else "tables"))
    return written


def _previous(out: Path) -> Facts:
    try:
        return {"digest": None, "files": {}} | json.loads((out / ".report.json").read_bytes())
    except (OSError, ValueError, TypeError):
        return {"digest": None, "files": {}}


def _drawing_code() -> list[str]:
    files = (path for folder in ("report", "reproduction") for path in Path(__file__).parents[1].glob(f"{folder}/**/*"))
    return [file_hash(path) for path in sorted(files) if path.suffix in (".py", ".html", ".yaml")]
