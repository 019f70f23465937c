"""Take the wanted files out of a zip archive, and nothing else."""

import shutil
import stat
import zipfile
import zlib
from pathlib import Path, PurePosixPath, PureWindowsPath

from tqdm import tqdm

from bench.base.files import atomic
from bench.fetch.catalogue import Receipt, Unpack
from bench.fetch.transfer import DownloadError, require_space


def is_unpacked(folder: Path, wanted: Unpack) -> bool:
    files = (folder / wanted.part).glob(wanted.pattern)
    return sum(wanted.takes(file.stem) for file in files) >= wanted.files


def unpack(archive: Path, folder: Path, wanted: Unpack) -> Receipt:
    """Unpack the wanted files, each whole, and return the archive's checksums. A file that is there is kept."""
    try:
        with zipfile.ZipFile(archive) as content:
            members = _chosen(content, wanted)
            missing = {folder / path: member for path, member in members.items() if not (folder / path).exists()}
            require_space(
                archive.parent, sum(member.file_size for member in missing.values()), f"unpacking {wanted.part}"
            )
            for path, member in tqdm(
                missing.items(), f"Unpacking {wanted.part}", unit=" files", delay=2, mininterval=1
            ):
                with content.open(member) as source, atomic(path) as temporary, temporary.open("wb") as target:
                    shutil.copyfileobj(source, target)
            return {str(path): member.CRC for path, member in members.items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise DownloadError(f"it is no zip archive, or is damaged ({error})") from error


def _chosen(content: zipfile.ZipFile, wanted: Unpack) -> dict[PurePosixPath, zipfile.ZipInfo]:
    members = {}
    for member in content.infolist():
        name = PureWindowsPath(member.filename)  # which takes either slash for a separator
        if name.anchor or ".." in name.parts or stat.S_ISLNK(member.external_attr >> 16):
            raise DownloadError(f"it holds {member.filename!r}, which is a link or leads out of its folder")
        if wanted.part in name.parts and not member.is_dir() and wanted.takes(name.stem):
            path = PurePosixPath(*name.parts[name.parts.index(wanted.part) :])
            if path.match(f"{wanted.part}/{wanted.pattern}"):
                members[path] = member
    folders = {path.parent for path in members}
    if (len(members), len(folders)) != (wanted.files, wanted.folders):
        raise DownloadError(
            f"it holds {len(members)} files in {len(folders)} folders of {wanted.part}, "
            f"not {wanted.files} in {wanted.folders}"
        )
    return members
