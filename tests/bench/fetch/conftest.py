import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

_GETADDRINFO = socket.getaddrinfo


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.lstrip("/")
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.resumes else 0
        server.asked.append((name, start))
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        content = b"<!DOCTYPE html><title>Sign in</title>" if fault == "page" else server.files.get(name)
        if isinstance(fault, int) or content is None or (start and start >= len(content)):
            return self.send_error(fault or (404 if content is None else 416))
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(content) - start))
        self.end_headers()
        return self.wfile.write(content[start : start + {"cut": 100_000, "silent": 0}.get(fault, len(content))])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(_offline_in_a_scratch_folder, monkeypatch):
    """On loopback. It serves `files`, meets each name's `faults` in turn, and notes what it was `asked`."""

    def loopback_only(host, *arguments, **options):
        assert host == "127.0.0.1"
        return _GETADDRINFO(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("bench.fetch.transfer.PAUSE_SECONDS", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.asked, server.resumes = {}, {}, [], True
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
