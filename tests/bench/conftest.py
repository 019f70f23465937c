import shutil
import socket
import threading
from contextlib import ExitStack
from http.server import ThreadingHTTPServer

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
