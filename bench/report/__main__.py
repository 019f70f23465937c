"""python -m bench.report results=PATH [out=DIR] [gallery=100]

Redraws the tables, figures and report.html from stored results. It runs no model.
  results   a run folder, a folder of runs, or a per-image CSV (ours or the authors'). Default: outputs
  out       default: the run folder itself, or else outputs/report
  gallery   the most samples of each experiment that the page's gallery shows
"""

from pathlib import Path

from bench import cli


def main(arguments: list[str]) -> int:
    options = cli.parse(arguments, {"results": "outputs", "out": None, "gallery": "100"}, positional="results")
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
    write_report(out, stores, imported, gallery_size=int(gallery))
    return 0


if __name__ == "__main__":
    cli.run(main, __doc__)
