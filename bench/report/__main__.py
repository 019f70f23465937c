"""python -m bench.report [PATH ...] [out=DIR] [reference=NAME] [published=PATH] [gallery=100] [figures=false]
                       [samples=A,B] [methods=A,B] [scores=A,B] [title=TEXT] [intervals=true] [overlay=true]

Redraws the tables, figures and report.html from stored results. It runs no model.
  PATH        a run's folder, a per-image CSV (ours or the authors'), or a folder of either. Also as results=PATH.
              Default: outputs
  out         default: the run's folder itself, or else outputs/report
  reference   the method that the paired tests are about. Default: your own, or else BPT
  published   the authors' per-image file, or a folder of them, to compare with sample by sample
  gallery     the most samples of each experiment that the page's gallery shows
  samples, methods, scores
              show only these, in this order. A method is named as in bpt, BPT or BPT-100, and a score as in auc_plus
  title       of the tables and figures
  intervals   adds 95 % intervals to tables/comparison, which has the methods down and the runs across
  overlay     lays each map over its photo
  figures     false leaves out the figures and the gallery, which take most of the time
"""

import atexit
import csv
import gc
import os
from pathlib import Path

from bench.base import commands

_DEFAULTS = {"out": None, "reference": None, "published": None, "gallery": "100", "title": None}
_LISTS = ("samples", "methods", "scores")
_DEFAULTS |= dict.fromkeys(_LISTS) | {"intervals": "false", "overlay": "false", "figures": "true"}


def main(arguments: list[str]) -> int:
    named = [one for one in arguments if one.startswith("results=") or "=" not in one or os.path.exists(one)]
    options = commands.parse([one for one in arguments if one not in named], _DEFAULTS)
    paths = [Path(one.removeprefix("results=")).expanduser().absolute() for one in named or ["outputs"]]
    if missing := [path for path in paths if not path.exists()]:
        raise FileNotFoundError(f"results: {missing[0]} does not exist")
    if not (gallery := str(options["gallery"])).isdecimal():
        raise ValueError(f"gallery must be a whole number, not {gallery!r}")
    from bench.report.write import write_report
    from bench.results.result_set import ResultSet
    from bench.results.score_files import read_folder, read_result_sets
    from bench.results.selection import Selection
    from bench.results.stored import find_stores

    stores, read = [], dict[Path, list[ResultSet]]()
    for path in dict.fromkeys(paths):
        runs, files = (find_stores(path), read_folder(path)) if path.is_dir() else ([], {path: read_result_sets(path)})
        if not runs and not files:
            raise ValueError(f"{path} holds no run, which is a folder with a store/, and no file of results")
        stores += [store for store in runs if store not in stores]
        read |= {file.resolve(): result_sets for file, result_sets in files.items()}
    is_one_run = [store.folder for store in stores] == paths
    out = Path(options["out"] or (paths[0] if is_one_run else "outputs/report")).absolute()
    if (out / "scores.csv").resolve() in read:
        raise ValueError(f"The report would overwrite {out / 'scores.csv'}; choose another out=DIR")
    published = Path(options["published"]).absolute() if options["published"] else None
    samples, methods, scores = (_names(options[key]) for key in _LISTS)
    intervals, overlay, figures = (commands.switch(options, key) for key in ("intervals", "overlay", "figures"))
    write_report(
        out,
        stores,
        [(file.parent.name if file.name == "scores.csv" else file.name, found) for file, found in read.items()],
        figures=figures,
        gallery_size=int(gallery),
        published=published,
        reference=options["reference"],
        selection=Selection(samples, methods, scores, options["title"], intervals, overlay),
    )
    return 0


def _names(text: str | None) -> list[str] | None:
    """From a,b or [a, b]. A name that has a comma goes in quotes."""
    if text is None:
        return None
    listed = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    quote = "'" if listed.lstrip().startswith("'") or ",'" in listed.replace(", ", ",") else '"'
    names = next(csv.reader([listed], quotechar=quote, skipinitialspace=True))
    return [name.strip() for name in names if name.strip()]


if __name__ == "__main__":
    # Libraries make a million lasting objects as they load. Searching them for garbage, again and again and once
    # more at the end, would take a sixth of the time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    commands.run(main, __doc__)
