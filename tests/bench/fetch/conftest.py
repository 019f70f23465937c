from http.server import BaseHTTPRequestHandler

import pytest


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
    return serve(Handler, files={}, faults={}, asked=[], resumes=True)
