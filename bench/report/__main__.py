"""python -m bench.report results=PATH [out=DIR] [published=PATH] [gallery=100]

Redraws the tables, figures and report.html from stored results. It runs no model.
  results   a run folder, a folder of runs, or a per-image CSV (ours or the authors'). Default: outputs
  out       default: the run folder itself, or else outputs/report
  published the authors' per-image file, or a folder of them, to compare with sample by sample
  gallery   the most samples of each experiment that the page's gallery shows
"""

from pathlib import Path

from bench import cli


def main(arguments: list[str]) -> int:
    defaults = {"results": "outputs", "out": None, "published": None, "gallery": "100"}
    options = cli.parse(arguments, defaults, positional="results")
    results, gallery = Path(str(options["results"])).absolute(), str(options["gallery"])
    if not results.exists():
        raise FileNotFoundError(f"results: {results} does not exist")
    if not gallery.isdecimal():
        raise ValueError(f"gallery must be a whole number, not {gallery!r}")
    from bench.report.imported import read_sections
    from bench.report.stored import find_stores
    from bench.report.write import write_report

    stores, imported = (find_stores(results), []) if results.is_dir() else ([], read_sections(results))
    if not stores and not imported:
        raise ValueError(f"{results} holds no run: no folder in it has a store/. For a CSV, name the file.")
    own = [store.folder for store in stores] == [results]
    out = Path(options["out"] or (results if own else "outputs/report")).absolute()
    if results.resolve() == (out / "scores.csv").resolve():
        raise ValueError(f"The report would overwrite {results}; choose another out=DIR")
    published = Path(options["published"]).absolute() if options["published"] else None
    write_report(out, stores, imported, gallery_size=int(gallery), published=published)
    return 0


if __name__ == "__main__":
    cli.run(main, __doc__)
