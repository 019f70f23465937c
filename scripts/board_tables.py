"""The tables of the board's page and of the README, from the committed entries."""

from functools import cache

from bench.board.entry import COMMITTED, MAPS, Entry, entries_in
from bench.board.ranking import Board
from bench.board.version import BUDGETS, VERSION, suite_hash
from bench.results.table import Table, markdown_grid, markdown_text, short

_WITH_DECOYS = "twins", "sticker", "watermark"
_IMAGES = ["The image", "![Each scene, with its ground truth outlined](scenes.png)"]


@cache
def board_at(budget: int) -> Board:
    return Board(entries_in(COMMITTED), budget)


def places(budget: int) -> str:
    return board_at(budget).table().grid()


def headline() -> str:
    """The same with no mean rank and no time."""
    whole = board_at(BUDGETS[-1]).table()
    header, *rows = ([*row[:2], *row[3:-1]] for row in (whole.header, *whole.rows))
    return Table("", "", header, rows, best={(row, column - 1) for row, column in whole.best}).grid()


def version() -> str:
    return f"This is version {VERSION} of the suite. Its hash is `{suite_hash()}`."


def details() -> str:
    board = board_at(BUDGETS[-1])
    shares = board.column("ignored_share").groupby("scene").mean()
    areas = [board.column(score).mean() for score in ("auc_plus", "auc_minus")]
    ranks = board.mean_ranks(without="planted")
    rows = [
        [
            name,
            *(short(shares[name][scene], digits=2) for scene in _WITH_DECOYS),
            *(short(one[name], digits=2) for one in areas),
        ]
        for name in board.places.index
    ]
    header = ["Method", *(f"Ignored: {scene} ↓" for scene in _WITH_DECOYS), "AUC+ ↑", "AUC− ↓"]
    rows = [[*row, f"{ranks[row[0]]:.1f}"] for row in rows]
    return Table("", "", [*header, "Mean rank without Planted"], rows).grid()


def maps() -> str:
    rows = [[markdown_text(entry.name), f"![Its map in each scene]({_link_to(entry, MAPS)})"] for entry in _in_order()]
    return markdown_grid(["Method", "Mosaics, Twins, Sticker, Watermark, Planted and Photos"], [_IMAGES, *rows])


def statements() -> str:
    rows = []
    for entry in _in_order():
        facts = entry.facts
        machine = (
            f"{facts['hardware'].get('gpu') or facts['hardware']['processor']}, cores: {facts['hardware']['cores']}"
        )
        texts = [facts["author"], facts["tuned_on"], ", ".join(facts["second_networks"]) or "–", machine]
        rows.append([f"[{markdown_text(entry.name)}]({_link_to(entry, 'entry.json')})", *map(markdown_text, texts)])
    return markdown_grid(["Entry", "Entered by", "Tuned on", "Second networks", "Timed on"], rows)


def _in_order() -> list[Entry]:
    board = board_at(BUDGETS[-1])
    return sorted(board.entries, key=lambda entry: board.places.index.get_loc(entry.name))


def _link_to(entry: Entry, file: str) -> str:
    return f"../outputs/board/{entry.folder_name}/{file}"
