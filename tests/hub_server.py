"""A server that answers as huggingface.co does, so that the hub's own clients fill the cache.

Weights are offered over plain HTTP and through Xet, the hub's storage protocol, which its client takes by default.
"""

import hashlib
import json
from http.server import BaseHTTPRequestHandler

import hf_xet

_CHUNK_BYTES = 64 * 1024
_CHUNKS_IN_A_BLOCK = 512


def state_of_a_hub(models):
    """What `Hub` reads on its server. `models` has a folder for each commit of each name, the latest last."""
    troubles = {"is_down": False, "refuses_xet": False, "busy_for": 0}
    return {"models": models, "asked": [], "files": {}, "blocks": {}} | troubles


class Hub(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.server.asked.append(self.path)
        self._answer(*self._route())

    def do_GET(self):
        self.server.asked.append(self.path)
        self.wfile.write(self._answer(*self._route()))

    def _route(self):
        if self.server.is_down:
            return 503, {}
        if len(self.server.asked) <= self.server.busy_for:
            return 429, {"Retry-After": 0}
        if self.path == "/xet-token":
            token = {"X-Xet-Access-Token": "none", "X-Xet-Token-Expiration": 2**32}
            return 200, token | {"X-Xet-Cas-Url": self.server.url}
        if self.path.startswith("/v1/reconstructions/"):
            return (403, {}) if self.server.refuses_xet else self._recipe()
        if self.path.startswith("/blocks/"):
            return 206, {}, self.server.blocks[self.path.rpartition("/")[2]]
        return self._file() if "/resolve/" in self.path else (404, {})

    def _file(self):
        name, _, rest = self.path.lstrip("/").partition("/resolve/")
        revision, _, file = rest.partition("/")
        commits = self.server.models.get(name, {})
        commit = [*commits][-1] if commits and revision == "main" else revision
        if name == "us/blocked":
            return 403, {}
        if not commits:
            return 401, {"X-Error-Code": "GatedRepo" if name == "us/gated" else "RepoNotFound"}
        if commit not in commits:
            return 404, {"X-Error-Code": "RevisionNotFound"}
        path, headers = commits[commit] / file, {"X-Repo-Commit": commit}
        if not path.is_file():
            return 404, headers | {"X-Error-Code": "EntryNotFound"}
        content = path.read_bytes()
        if file.endswith(".json"):
            return 200, headers | {"ETag": f'"{hashlib.sha1(content).hexdigest()}"'}, content
        xet_hash = hf_xet.hash_files([str(path)])[0].hash
        self.server.files[xet_hash] = content
        headers |= {"X-Xet-Hash": xet_hash, "X-Xet-Refresh-Route": f"{self.server.url}/xet-token"}
        return 200, headers | {"ETag": f'"{hashlib.sha256(content).hexdigest()}"'}, content

    def _recipe(self):
        """Xet's list of the blocks that hold the asked range of a file. Its chunks are not compressed."""
        content = self.server.files[self.path.rpartition("/")[2]]
        first, last = map(int, self.headers.get("Range", f"bytes=0-{len(content)}").removeprefix("bytes=").split("-"))
        if first >= len(content):
            return 416, {}
        wanted = content[first : last + 1]
        chunks = [wanted[start : start + _CHUNK_BYTES] for start in range(0, len(wanted), _CHUNK_BYTES)]
        terms, places = [], {}
        for start in range(0, len(chunks), _CHUNKS_IN_A_BLOCK):
            own = chunks[start : start + _CHUNKS_IN_A_BLOCK]
            block = b"".join(2 * (b"\0" + len(chunk).to_bytes(3, "little")) + chunk for chunk in own)
            name, span = hashlib.sha256(block).hexdigest(), {"start": 0, "end": len(own)}
            self.server.blocks[name] = block
            terms.append({"hash": name, "range": span, "unpacked_length": sum(map(len, own))})
            place = {"url": f"{self.server.url}/blocks/{name}", "url_range": {"start": 0, "end": len(block) - 1}}
            places[name] = [place | {"range": span}]
        return 200, {}, json.dumps({"offset_into_first_range": 0, "terms": terms, "fetch_info": places}).encode()

    def _answer(self, status, headers, content=b""):
        self.send_response(status)
        for header in (headers | {"Content-Length": len(content)}).items():
            self.send_header(*header)
        self.end_headers()
        return content

    def log_message(self, *_):
        pass
