"""Download one file, from where an earlier try stopped."""

import errno
import re
import shutil
import time
from http import HTTPStatus
from pathlib import Path
from typing import Any, BinaryIO

import pooch
import requests
from tqdm import tqdm

from bench.base import progress

TRIES = 4  # in a row, without gaining a byte
PAUSE_SECONDS = 2.0
_TIMEOUT_SECONDS = 30
_CHUNK_BYTES = 1 << 16


class DownloadError(ValueError):
    """This file could not be had; the others may."""


class _AlreadyWhole(Exception):
    pass


def transfer(url: str, partial: Path, name: str) -> None:
    """Add to `partial` until it is whole. What has arrived stays, whatever happens."""
    partial.parent.mkdir(parents=True, exist_ok=True)
    failures = most = 0
    with progress.bar(desc=name, unit="B", unit_scale=True) as bar:
        while True:
            try:
                with partial.open("ab") as file:
                    _Receiver(file, partial, bar).receive(url)
                return
            except _AlreadyWhole:
                return
            except requests.RequestException as error:
                size = partial.stat().st_size
                failures, most = (0, size) if size > most else (failures + 1, most)
                if failures == TRIES or not _may_pass(error):
                    raise DownloadError(f"{url} {_cause(error)}") from error
                time.sleep(PAUSE_SECONDS * failures)


def require_space(folder: Path, size: int, purpose: str) -> None:
    if size > (free := shutil.disk_usage(folder).free):
        problem = f"No space left: {purpose} needs {size / 1e6:,.0f} MB more, and {free / 1e6:,.0f} MB are free"
        raise OSError(errno.ENOSPC, problem, str(folder))


class _Receiver:
    """The file as pooch writes to it, with a look at the server's answer first."""

    def __init__(self, file: BinaryIO, path: Path, bar: tqdm) -> None:
        self._file, self._path, self._bar = file, path, bar
        self._total: int | None = None

    def receive(self, url: str) -> None:
        # Compressed on the way, a file's bytes could not be counted.
        headers = {"Accept-Encoding": "identity"} | (
            {"Range": f"bytes={self._file.tell()}-"} if self._file.tell() else {}
        )
        options = {"headers": headers, "hooks": {"response": self._inspect}, "timeout": _TIMEOUT_SECONDS}
        pooch.HTTPDownloader(chunk_size=_CHUNK_BYTES, **options)(url, self, None)
        if self._total is not None and self._file.tell() < self._total:
            raise requests.ConnectionError("the connection was cut")

    def write(self, chunk: bytes) -> None:
        if self._file.tell() == 0 and re.match(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|\?xml)", chunk, re.IGNORECASE):
            raise DownloadError("a web page came in place of the file, as from a proxy, a login page or a rate limit")
        self._file.write(chunk)
        self._bar.update(len(chunk))

    def flush(self) -> None:
        self._file.flush()

    def _inspect(self, response: requests.Response, **_: Any) -> None:
        if response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            raise _AlreadyWhole  # or too long, which its check will show
        if response.is_redirect or not response.ok:
            return
        if response.status_code != HTTPStatus.PARTIAL_CONTENT:  # this server cannot resume
            self._file.seek(0)
            self._file.truncate()
        if (length := response.headers.get("Content-Length", "")).isdecimal():
            require_space(self._path.parent, int(length), self._bar.desc)
            self._total = self._file.tell() + int(length)
        self._bar.reset(self._total)
        self._bar.n = self._bar.last_print_n = self._bar.initial = self._file.tell()


def _may_pass(error: requests.RequestException) -> bool:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code >= 500 or error.response.status_code == HTTPStatus.TOO_MANY_REQUESTS
    return not isinstance(error, ValueError | requests.exceptions.SSLError)  # the first is a malformed address


def _cause(error: requests.RequestException) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, ValueError):
        return "is no http:// or https:// address"
    if isinstance(error, requests.exceptions.SSLError):
        return "has a certificate that cannot be verified; behind a proxy, set REQUESTS_CA_BUNDLE"
    return "cannot be reached, or keeps cutting the connection; behind a proxy, set HTTPS_PROXY and HTTP_PROXY"
