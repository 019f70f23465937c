"""python -m bench.suite data_root=DIR 'methods=[NAME,...]' [plugins=DIR] [author=TEXT tuned_on=TEXT] [OVERRIDE ...]

Runs methods through the six scenes of the suite, with ResNet18 at 20 and 100 calls, and ranks them on the board.
It stores each result as it goes, so the same command resumes. docs/how-to/enter.md has the details.
  data_root         where the DUTS photos are: python -m bench.data fetch dataset=duts data_root=DIR
  author, tuned_on  who enters, and on which images the method was tuned. With both, an entry is written
  second_networks   any that the method loads by itself, as in [openai/clip-vit-base-patch16]. A guide is known
  seed              any but 0 deals fresh scenes, on which a method that was tuned on the suite does worse
  scenes            only some of mosaics,twins,sticker,watermark,planted,photos
  board             the folder of the entries to rank against. Default: the project's own
  out               the folder of the results, and of entries/. Default: outputs/suite
  OVERRIDE          a method's or a guide's keys, or device, engine, batch_size, workers or overlap
"""

import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING

from bench.base import commands
from bench.board.version import BUDGETS, SCENES, VERSION, frozen, suite_hash
from bench.config.command_line import key_of

if TYPE_CHECKING:
    from bench.board.entry import Entry

_OWN = {"out": "outputs/suite"} | dict.fromkeys(["author", "tuned_on", "second_networks", "scenes", "board"])
_MAY_CHANGE = re.compile(
    r"(methods|guides)([.@].*)?|guide|data_root|plugins|seed|device|engine|batch_size|workers|overlap"
)
_LEGEND = (
    "Scores are max-IoU, and on Photos AUC+ less AUC−. * marks the best, and those not clearly behind it. "
    "Brackets give a place's 95 % interval. Seconds are each author's own."
)
log = logging.getLogger("bench.suite")  # as a command, its __name__ is __main__


def main(arguments: list[str]) -> int:
    options = commands.parse([one for one in arguments if key_of(one) in _OWN], _OWN)
    overrides = [one for one in arguments if key_of(one) not in _OWN]
    names = list(SCENES) if options["scenes"] is None else _listed(options["scenes"])
    _check(options, overrides, names)
    _say_what_it_costs(names)
    from bench.board import writing
    from bench.board.entry import COMMITTED, entries_in
    from bench.board.scenes import Played, job_of, play
    from bench.run.pipeline import list_failures

    board, out = entries_in(Path(options["board"] or COMMITTED)), Path(str(options["out"])).absolute()
    first = job_of(names[0], overrides, out)
    methods, seed, enters = [method.name for method in first.methods], first.config["seed"], bool(options["author"])
    if enters and seed:
        raise ValueError("An entry is of the frozen scenes. Leave out seed, or author and tuned_on.")
    for method in first.methods if enters else ():
        writing.check_before_the_run(method)

    scenes: list[Played] = []
    for name in names:
        log.info("%s (%d of %d)", name.title(), len(scenes) + 1, len(names))
        scenes.append(play(name, job_of(name, overrides, out) if scenes else first))
    if failures := [f"{scene.name}, {line}" for scene in scenes for line in scene.failures]:
        return list_failures(failures)

    statement = writing.Statement(
        options["author"] or "", options["tuned_on"] or "", _listed(options["second_networks"])
    )
    own = [writing.entry_of(method, scenes, statement) for method in methods]
    for entry in own if enters else ():
        log.info("The entry of %s is in %s", entry.name, writing.write_entry(entry, scenes, out / "entries"))
    if seed:
        _show_fresh_scenes(own, board, seed)
    else:
        _show_places(own, board, names)
    return 0


def _check(options: dict[str, str | None], overrides: list[str], names: list[str]) -> None:
    if fixed := [key for key in map(key_of, overrides) if not _MAY_CHANGE.fullmatch(key)]:
        remedy = "For other settings, run a scene by itself, as in python -m bench experiment=twins."
        raise ValueError(f"The suite is frozen, and takes no {fixed[0]!r}. See --help. {remedy}")
    if "methods" not in map(key_of, overrides):
        raise ValueError("Name the method to run, as in: python -m bench.suite data_root=DIR 'methods=[bpt]'")
    if not names or not set(names) <= SCENES.keys():
        raise ValueError(f"scenes takes some of {','.join(SCENES)}, not {options['scenes']!r}")
    if options["board"] and not Path(options["board"]).is_dir():
        raise FileNotFoundError(f"board: {options['board']} is not a folder")
    stated = [options[key] for key in ("author", "tuned_on")]
    if stated != [None, None] and not (all(text and text.strip() for text in stated) and len(names) == len(SCENES)):
        raise ValueError("An entry needs every scene, author=NAME, and a statement such as 'tuned_on=nothing'.")


def _listed(text: str | None) -> list[str]:
    return list(dict.fromkeys(filter(None, map(str.strip, (text or "").strip("[]").split(",")))))


def _say_what_it_costs(names: list[str]) -> None:
    samples = sum(len(frozen()[name]["samples"]) for name in names)
    budgets = " and ".join(map(str, BUDGETS))
    log.info("The suite, version %d (%s): %d samples, at %s calls.", VERSION, suite_hash()[:12], samples, budgets)
    log.info("On 2 cores a method takes at most 15 minutes, unless its own work or its gradients outweigh those calls.")


def _show_places(own: list["Entry"], board: list["Entry"], scenes: list[str]) -> None:
    from bench.board.entry import Entry
    from bench.board.ranking import Board

    names = [entry.name for entry in own]
    if replaced := [entry.name for entry in board if entry.name in names]:
        log.info("This run stands in the place of the board's %s.", ", ".join(replaced))
    if not board:
        log.info("There are no entries to rank against. Those of the project are in its repository: give board=DIR.")
    rivals = [Entry(one.facts, one.scores[one.scores.scene.isin(scenes)]) for one in board if one.name not in names]
    boards = [Board([*own, *rivals], budget) for budget in BUDGETS]
    print(*(f"\n{one.table().text()}" for one in boards), _LEGEND, "", sep="\n")
    for name in names:
        places = (f"{one.place_in_words(name)} at {one.budget} calls" for one in boards)
        print(f"{name}'s place, of {len(own) + len(rivals)}: {', and '.join(places)}.")


def _show_fresh_scenes(own: list["Entry"], board: list["Entry"], seed: int) -> None:
    """The board's entries have not seen these samples, so only a method's own means can be compared."""
    from bench.board.ranking import Board
    from bench.results.table import Table, short

    entered, rows = {entry.name: entry for entry in board}, []
    scenes = list(own[0].scores.scene.unique())
    for entry in own:
        sides = {f"seed {seed}": entry} | ({"its entry": entered[entry.name]} if entry.name in entered else {})
        for budget in BUDGETS if entry.scores.budget.any() else BUDGETS[-1:]:
            for side, one in sides.items():
                means = Board([one], budget).means[entry.name]
                rows.append([entry.name, str(budget), side, *(short(means[scene], digits=2) for scene in scenes)])
    note = "A method that was tuned on the suite loses more here than others do. Photos keeps its images."
    print(Table("fresh", "\nMean scores", ["Method", "Calls", "Scenes", *map(str.title, scenes)], rows, [note]).text())


if __name__ == "__main__":
    commands.run(main, __doc__)
