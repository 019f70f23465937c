"""Plan, download, and say what is left to the user."""

import errno
import os
import shlex
import shutil
from pathlib import Path

from filelock import FileLock

from bench.base import commands
from bench.base.files import atomic
from bench.fetch.archives import is_unpacked, unpack
from bench.fetch.catalogue import ByHand, Download, crc, flaw, needs_of, read_receipt, strangers, write_receipt
from bench.fetch.transfer import DownloadError, transfer
from datasets.notices import some

_WORK = ".downloads"  # in the data root, so that a finished file moves into place at once
_NO_FAULT = ("present", "absent", "unchecked")


def fetch(arguments: list[str]) -> int:
    defaults = {"data_root": os.environ.get("BENCH_DATA"), "assets": "paper", "check": "false"}
    options = commands.parse(arguments, defaults | dict.fromkeys(["experiment", "dataset", "mirror"]))
    if not options["data_root"]:
        raise ValueError("Say where the files go: python -m bench.data fetch data_root=DIR")
    root = Path(options["data_root"]).absolute()
    experiments = options["experiment"].strip("[]").replace(" ", "").split(",") if options["experiment"] else None
    downloads, by_hand = needs_of(experiments, str(options["assets"]), options["dataset"])
    (root / _WORK).mkdir(parents=True, exist_ok=True)
    with FileLock(root / _WORK / "lock"):
        states = [(download, _state(download, root)) for download in downloads]
        if str(options["check"]).lower() == "true":
            states = [(download, "absent" if state == "unchecked" else state) for download, state in states]
        _print_plan(states, root)
        failures = [state for _, state in states if state not in _NO_FAULT]
        for download in (download for download, state in states if state == "absent"):
            failures += _faults_of_fetching(download, root, options["mirror"])
    by_hand = [entry for entry in by_hand if not _is_found(entry, root)]
    if unchecked := [download.name for download, state in states if state == "unchecked"]:
        remedy = "With check=true, the published files are downloaded and compared with them."
        print(f"\nThe files of {some(unchecked)} were here already, and may not be the published ones. {remedy}")
    _print_what_is_left(failures, by_hand, root, experiments, bool(unchecked))
    is_open = options["assets"] == "open" or any("paper" not in download.assets for download in downloads)
    first = experiments or (downloads[0].experiments if downloads and (is_open or options["dataset"]) else ["E4"])
    print(_next_step(first, root, is_open, bool(failures or by_hand)))
    return int(bool(failures))


def fetch_results(root: Path, experiments: list[str], mirror: str | None) -> dict[str, list[str]]:
    """Download those of the authors' small files of results that `root` lacks. Returns the failures by experiment."""
    failures = {}
    (root / _WORK).mkdir(parents=True, exist_ok=True)
    with FileLock(root / _WORK / "lock"):
        states = [(one, _state(one, root)) for one in needs_of(experiments)[0] if one.is_a_result]
        if any(state == "absent" for _, state in states):
            _print_plan(states, root)
        for download, state in states:
            faults = _faults_of_fetching(download, root, mirror) if state == "absent" else _faults_of(state)
            if faults:
                failures[download.experiments[0]] = faults
    return failures


def _faults_of_fetching(download: Download, root: Path, mirror: str | None) -> list[str]:
    """Fetch a download, and return what went wrong. A full disk raises, since it stops the others too."""
    try:
        _obtain(download, root, mirror)
        return _faults_of(_state(download, root))  # a file of the user's may have been there first
    except DownloadError as error:
        return [f"{download.name}: {error}. {_by_other_means(download, root)}"]
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        advice = "Make room, and the same command goes on where it stopped."
        raise OSError(error.errno, f"{error.strerror}. {advice}", str(root)) from error


def _faults_of(state: str) -> list[str]:
    return [] if state in _NO_FAULT else [state]


def _destination(download: Download, root: Path) -> Path:
    """Return where a download goes. A dataset that the user has begun under another name is completed there."""
    if download.unpack and not (root / download.to).exists():
        parts = [other.unpack for other in needs_of(None)[0] if other.unpack and other.to == download.to]
        for folder in (root, *sorted(root.glob("[!.]*/"))):
            if any(_is_begun(folder, part.part, part.pattern, part.folders) for part in parts):
                return folder
    return root / download.to


def _is_begun(folder: Path, part: str, pattern: str, most_folders: int) -> bool:
    """Tell whether a folder holds some of a dataset. With more subfolders it is another, such as ImageNet-S300."""
    return 0 < len({file.parent for file in (folder / part).glob(pattern)}) <= most_folders


def _state(download: Download, root: Path) -> str:
    """Return "present", "absent", "unchecked", or what is wrong with the file that is there."""
    path = _destination(download, root)
    receipt = read_receipt(root / _WORK, download.name)
    if download.unpack and receipt:
        if not all((path / name).is_file() for name in receipt):
            return "absent"
    elif not (is_unpacked(path, download.unpack) if download.unpack else path.exists()):
        return "absent"
    advice = "It is kept; move it away to fetch that."
    if not download.unpack and (problem := flaw(path, download)):
        return f"{path} is not the published file: {problem}. {advice}"
    if download.checksum and not download.unpack:
        return "present"
    if receipt is None:
        return "unchecked"
    others = strangers(path if download.unpack else path.parent, receipt)
    return f"{some(others, 3)} is not the published file. {advice}" if others else "present"


def _obtain(download: Download, root: Path, mirror: str | None) -> None:
    file, destination = root / _WORK / download.name, _destination(download, root)
    is_resumed = file.exists() and file.stat().st_size > 0
    if not (is_resumed and download.checksum and flaw(file, download) is None):
        transfer(download.address(mirror), file, download.name, bool(download.checksum))
    try:
        if problem := flaw(file, download):
            raise DownloadError(problem)
        if download.unpack:
            write_receipt(root / _WORK, download.name, unpack(file, destination, download.unpack))
        elif not download.checksum:
            write_receipt(root / _WORK, download.name, {destination.name: crc(file)})
        if not destination.exists():
            _move(file, destination)
        file.unlink(missing_ok=True)
    except DownloadError:
        file.unlink()
        if not is_resumed:
            raise
        _obtain(download, root, mirror)  # the part from an earlier try may have been the bad one


def _move(file: Path, destination: Path) -> None:
    with atomic(destination) as temporary:  # weights/ may be a link to another disk
        shutil.move(file, temporary)


def _by_other_means(download: Download, root: Path) -> str:
    if download.unpack:
        return f"Or unpack it yourself, to give {_destination(download, root) / download.unpack.part}."
    return f"Or save it yourself as {root / download.to}."


def _is_found(entry: ByHand, root: Path) -> bool:
    return any(next(root.glob(pattern), None) for pattern in entry.found)


def _print_plan(states: list[tuple[Download, str]], root: Path) -> None:
    print(f"Into {root}:")
    for title in dict.fromkeys(download.title for download, _ in states):
        own = [(download, state) for download, state in states if download.title == title]
        absent = [download for download, state in own if state == "absent"]
        others = {state if state in _NO_FAULT else "another file" for _, state in own} - {"present"}
        status = _size(absent) if absent else min(others, default="present")
        print(f"  {title:<28}{status:<16}Licence: {own[0][0].licence}")
    if absent := [download for download, state in states if state == "absent"]:
        print(f"To download: {_size(absent)}.", flush=True)


def _size(downloads: list[Download]) -> str:
    known = [download.megabytes for download in downloads if download.megabytes is not None]
    if not known:
        return "size unknown"
    return f"{'about' if len(known) == len(downloads) else 'over'} {max(1, round(sum(known))):,} MB"


def _print_what_is_left(
    failures: list[str], by_hand: list[ByHand], root: Path, experiments: list[str] | None, is_in_doubt: bool
) -> None:
    if failures:
        print(f"\n{len(failures)} could not be fetched; the same command tries again:", *failures, sep="\n  ")
    elif not is_in_doubt:
        print("\nAll that needs no registration is here.")
    if by_hand:
        print("You must still get:")
    for entry in by_hand:
        needing = [name for name in entry.experiments if name in (experiments or entry.experiments) and name[0] == "E"]
        print(f"  {'For ' + ', '.join(needing) + ': ' if needing else ''}{entry.what}, to give {root / entry.to}/")


def _next_step(experiments: list[str], root: Path, is_open: bool, lacks_some: bool) -> str:
    place = shlex.quote(f"data_root={root}") + (" assets=open" if is_open else "")
    if lacks_some:
        return f"Then check it all: python -m bench.data {place}"
    if experiments == ["E8"] and not is_open:
        return f"Next: python -m bench experiment=E8 {shlex.quote(f'responses={root}/published/E8.xlsx')}"
    protocol = "" if is_open else " protocol=authors"
    return f"Next: python -m bench experiment={experiments[0]} {place}{protocol} limit=20"
