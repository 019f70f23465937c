"""Servers that follow RFC 9110 on ranges in each way that it allows, and some that do not."""

from http.server import BaseHTTPRequestHandler

import numpy as np
import pytest

from bench.fetch.transfer import DownloadError, transfer

OLD = np.random.default_rng(0).bytes(300_000)
NEW, CUT = OLD[::-1], 2**17


class Scripted(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.headers)
        start = int(self.headers["Range"][6:-1]) if "Range" in self.headers else None
        is_first = len(self.server.asked) == 1
        status, headers, body = self.server.first if is_first else self.server.then(start, self.headers["If-Range"])
        self.send_response(status)
        for header in ({"Content-Length": len(body)} | headers).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def part(content, start, headers, most=10**9):
    if start is None:
        return 200, headers, content
    if start >= len(content):
        return 416, headers | {"Content-Range": f"bytes */{len(content)}"}, b""
    end = min(start + most, len(content))
    return 206, headers | {"Content-Range": f"bytes {start}-{end - 1}/{len(content)}"}, content[start:end]


@pytest.fixture
def after_a_cut(serve, tmp_path, monkeypatch):
    """Half of the old file arrives, with these headers. Returns the finished file, and each request's headers."""
    monkeypatch.setattr("bench.fetch.transfer.PAUSE_SECONDS", 0)

    def run(headers, then):
        server = serve(Scripted, asked=[], first=(200, headers | {"Content-Length": len(OLD)}, OLD[:CUT]), then=then)
        transfer(server.url, tmp_path / "part", "file")
        return (tmp_path / "part").read_bytes(), server.asked

    return run


TAG, DATE = {"ETag": '"1"'}, {"Last-Modified": "Tue, 15 Nov 1994 12:45:26 GMT"}


@pytest.mark.parametrize("validator", [TAG, DATE])
@pytest.mark.parametrize(("earlier", "most"), [(0, 10**9), (0, 20_000), (4096, 10**9)], ids=["rest", "short", "early"])
def test_the_same_file_is_continued(after_a_cut, validator, earlier, most):
    content, asked = after_a_cut(validator, lambda start, _: part(OLD, start - earlier, validator, most))
    assert content == OLD
    assert {headers["If-Range"] for headers in asked[1:]} == set(validator.values())


@pytest.mark.parametrize(
    ("before", "then"),
    [
        (TAG, lambda start, tag: part(NEW, None if tag else start, {"ETag": '"2"'})),
        (TAG, lambda start, _: part(NEW, start, {"ETag": '"2"'})),
        (TAG, lambda start, _: part(NEW[:200_000], start, {})),
        (TAG, lambda start, _: part(NEW[:1000], start, {})),
        (TAG, lambda start, _: part(NEW, start and start + 7, TAG)),
        (TAG, lambda start, _: (206 if start else 200, TAG, NEW[start:])),
        ({"ETag": 'W/"1"'}, lambda start, _: part(NEW, start, {"ETag": 'W/"1"'})),
        ({}, lambda start, _: part(NEW, start, {})),
    ],
    ids=["replaced", "ignores If-Range", "other length", "shorter", "gap", "no place", "weak", "no validator"],
)
def test_nothing_else_is_joined_to_what_has_arrived(after_a_cut, before, then):
    assert after_a_cut(before, then)[0] == then(None, None)[2]


@pytest.mark.parametrize(
    "reply",
    [
        (200, {}, b"\n<!DOCTYPE html>"),
        (200, {"Content-Type": "text/html"}, b"Please sign in"),
        (200, {"Content-Type": "application/json"}, b'{"error": "sign in"}'),
        (200, {}, b""),
        (204, {}, b""),
        (401, {}, b"no"),
    ],
)
def test_what_is_not_the_file_replaces_nothing(after_a_cut, tmp_path, reply):
    with pytest.raises(DownloadError):
        after_a_cut(TAG, lambda *_: reply)
    assert (tmp_path / "part").read_bytes() == OLD[:CUT]
