"""Download one file, from where an earlier try stopped. Ranges follow RFC 9110."""

import errno
import re
import shutil
import time
from http import HTTPStatus
from itertools import chain
from pathlib import Path

import requests
from tqdm import tqdm

from bench.base import progress
from bench.base.files import write_file

TRIES = 4  # in a row, without gaining a byte
PAUSE_SECONDS = 2.0
_TIMEOUT_SECONDS = 30
_CHUNK_BYTES = 1 << 16
_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|!--|html|head|body|meta|script|\?xml)", re.IGNORECASE)


class DownloadError(ValueError):
    """This file could not be had; the others may."""


def transfer(url: str, partial: Path, name: str, has_checksum: bool = False) -> None:
    """Add to `partial` until it is whole. What has arrived stays until the file itself comes again.

    A part is continued only if the server vouches that the file is the same, or if a checksum will tell.
    """
    partial.parent.mkdir(parents=True, exist_ok=True)
    partial.touch()
    failures = restarts = most = 0
    with progress.bar(desc=name, unit="B", unit_scale=True) as bar:
        receiver = _Receiver(partial, bar, has_checksum)
        while True:
            before, error = partial.stat().st_size, None
            try:
                if receiver.receive(url):
                    return receiver.version_file.unlink(missing_ok=True)
            except requests.RequestException as cause:
                error = cause
            size = partial.stat().st_size
            has_gained = size > most or (size > before and receiver.has_continued)
            failures, restarts, most = 0 if has_gained else failures + 1, restarts + (size < before), max(size, most)
            if TRIES in (failures, restarts) or (error and not _may_pass(error)):
                raise DownloadError(f"{url} {_cause(error)}") from error
            time.sleep(PAUSE_SECONDS * failures)


def require_space(folder: Path, size: int, purpose: str) -> None:
    if size > (free := shutil.disk_usage(folder).free):
        problem = f"No space left: {purpose} needs {size / 1e6:,.0f} MB more, and {free / 1e6:,.0f} MB are free"
        raise OSError(errno.ENOSPC, problem, str(folder))


class _Receiver:
    def __init__(self, path: Path, bar: tqdm, has_checksum: bool) -> None:
        self._path, self._bar, self._has_checksum = path, bar, has_checksum
        self.version_file = path.with_name(f".{path.name}.version")  # of what has arrived: its validator and its length
        self.has_continued = False
        self._starts_over = False

    def receive(self, url: str) -> bool:
        """Make one request, and tell whether the file is now whole."""
        noted = self.version_file.read_text(encoding="latin-1") if self.version_file.is_file() else ""
        version, _, whole = noted.partition("\n")
        may_continue = (version or self._has_checksum) and not self._starts_over
        have, self.has_continued = self._path.stat().st_size if may_continue else 0, False
        headers = {"Accept-Encoding": "identity"}  # compressed on the way, a file's bytes could not be counted
        if have:
            headers |= {"Range": f"bytes={have}-"} | ({"If-Range": version} if version else {})
        with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT_SECONDS) as reply:
            place, named = reply.headers.get("Content-Range", ""), _version_of(reply)
            is_another = bool(have and version and named and named != version)  # the server ignored If-Range
            if reply.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                self._starts_over = True
                return bool(have) and place == f"bytes */{have}" and not is_another
            reply.raise_for_status()
            if reply.status_code == HTTPStatus.OK:
                length = "" if "Content-Encoding" in reply.headers else reply.headers.get("Content-Length", "")
                total = int(length) if length.isdecimal() else None
                self._write(reply, 0, total, total, named)
                return total in (None, self._path.stat().st_size)
            if reply.status_code != HTTPStatus.PARTIAL_CONTENT:
                raise DownloadError(f"{url} answered {reply.status_code} {reply.reason}, with no file")
            found = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+|\*)", place.strip())
            if not found or is_another or int(found[1]) > have or (have and whole and found[3] not in (whole, "*")):
                self._starts_over = True
                return False
            total = None if found[3] == "*" else int(found[3])
            self.has_continued = bool(have)
            self._write(reply, int(found[1]), int(found[2]) + 1, total, named or version * bool(have))
            return self._path.stat().st_size == total

    def _write(self, reply: requests.Response, start: int, end: int | None, total: int | None, version: str) -> None:
        chunks = reply.iter_content(_CHUNK_BYTES)
        if not (first := next(chunks, b"")):
            raise requests.ConnectionError("the reply is empty")
        if re.search("html|json", reply.headers.get("Content-Type", "")) or _PAGE.match(first):
            raise DownloadError("a web page came in place of the file, as from a proxy, a login page or a rate limit")
        require_space(self._path.parent, (total or 0) - self._path.stat().st_size, self._bar.desc)
        self._bar.reset(total)
        self._bar.n = self._bar.last_print_n = self._bar.initial = start
        with self._path.open("r+b") as file:
            file.truncate(file.seek(start))
            write_file(self.version_file, f"{version}\n{total or ''}".encode("latin-1"))
            self._starts_over = False
            for chunk in chain([first], chunks):
                self._bar.update(file.write(chunk if end is None else chunk[: end - file.tell()]))


def _version_of(reply: requests.Response) -> str:
    """A validator that If-Range may carry: a strong ETag or, with no ETag, a date that is not this very second."""
    if (tag := reply.headers.get("ETag")) is not None:
        return "" if tag.startswith("W/") else tag
    modified = reply.headers.get("Last-Modified", "")
    return "" if modified == reply.headers.get("Date") else modified


def _may_pass(error: requests.RequestException) -> bool:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code >= 500 or error.response.status_code == HTTPStatus.TOO_MANY_REQUESTS
    return not isinstance(error, ValueError | requests.exceptions.SSLError)  # the first is a malformed address


def _cause(error: requests.RequestException | None) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"answered {error.response.status_code} {error.response.reason}"
    if error is None:
        return "keeps sending other parts of the file than those asked for"
    if isinstance(error, ValueError):
        return "is no http:// or https:// address"
    if isinstance(error, requests.exceptions.SSLError):
        return "has a certificate that cannot be verified; behind a proxy, set REQUESTS_CA_BUNDLE"
    return "cannot be reached, or keeps cutting the connection; behind a proxy, set HTTPS_PROXY and HTTP_PROXY"
