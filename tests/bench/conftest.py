import shutil
import socket
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

_GETADDRINFO = socket.getaddrinfo


@pytest.fixture
def serve(_offline_in_a_scratch_folder, monkeypatch):
    """Starts a server on loopback, with a handler and the attributes that it reads."""

    def loopback_only(host, *arguments, **options):
        assert host == "127.0.0.1"
        return _GETADDRINFO(host, *arguments, **options)

    def start_server(handler, **attributes):
        server = running.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), handler))
        vars(server).update(attributes, url=f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        running.callback(server.shutdown)
        return server

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ExitStack() as running:
        yield start_server


class FileServer(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.lstrip("/")
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.resumes else 0
        server.asked.append((name, start))
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        content = b"<!DOCTYPE html><title>Sign in</title>" if fault == "page" else server.files.get(name)
        if isinstance(fault, int) or content is None or (start and start >= len(content)):
            return self.send_error(fault or (404 if content is None else 416))
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.send_header("Content-Length", str(len(content) - start))
        self.end_headers()
        return self.wfile.write(content[start : start + {"cut": 100_000, "silent": 0}.get(fault, len(content))])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(serve, monkeypatch):
    """It serves `files`, meets each name's `faults` in turn, and notes what it was `asked`."""
    monkeypatch.setattr("bench.fetch.transfer.PAUSE_SECONDS", 0)
    return serve(FileServer, files={}, faults={}, asked=[], resumes=True)


@pytest.fixture
def page():
    """Headless Chromium. A script error, or a request for anything but the page itself, fails the test."""
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with (
        playwright.sync_playwright() as driver,
        driver.chromium.launch(executable_path=path, args=quiet, timeout=0) as browser,
    ):
        page, problems = browser.new_page(offline=True), []
        page.set_default_timeout(0)  # none, so that a busy machine fails no test
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:", "blob:")) or problems.append(request.url),
        )
        yield page
    assert not problems
