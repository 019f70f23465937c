import gc
import logging
import socket
import sys
from contextlib import suppress

import pytest

import tests.environment  # noqa: F401  (first, before `bench` and its libraries read the variables)

# isort: split
from hypothesis import settings

import bench  # noqa: F401  (sets the opt-outs)
from bench.networks import findings
from tests.environment import AS_STARTED
from tests.helpers import PLUGINS, finish, make_folder, no_page, start

gc.set_threshold(100_000)  # searching torch's objects for garbage takes a tenth of the time
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _offline_in_a_scratch_folder(tmp_path, monkeypatch):
    def refuse(host, *arguments, **options):
        pytest.fail(f"Something looked up {host}")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _forget_the_users_modules(tmp_path, monkeypatch):
    """Tests reuse names such as nets.py."""
    monkeypatch.setattr(sys, "path", sys.path[:])
    before = set(sys.modules)
    yield
    for name in (name for name in set(sys.modules) - before if not name.startswith("tests.")):
        fields = getattr(sys.modules[name], "__dict__", {})
        place = str(fields.get("__file__") or fields.get("__spec__"))  # a folder with no __init__.py has no file
        if str(tmp_path.parent) in place or str(PLUGINS) in place:
            del sys.modules[name]


@pytest.fixture(autouse=True)
def _forget_the_networks_tried():
    findings._kept.cache_clear()


@pytest.fixture
def data(tmp_path):
    """Four small images with masks, in the folder layout."""
    return make_folder(tmp_path / "data")


@pytest.fixture
def without_the_page():
    """Runs write scores.csv, and neither statistics nor a page."""
    with no_page():
        yield


@pytest.fixture
def without_figures(monkeypatch):
    """For `bench.report`, which always draws them."""
    monkeypatch.setattr("bench.report.chapters._figures", lambda results, statistics: ([], []))


@pytest.fixture
def without_the_guides_files(monkeypatch):
    """For tests that list guided methods and run none. A guide would otherwise need its weights from the hub."""
    monkeypatch.setattr("bench.networks.guides.NetworkGuide.identity", lambda guide: {})
    monkeypatch.setattr("bench.run.guide.Guide.load", lambda guide: None)


@pytest.fixture
def messages(caplog, monkeypatch):
    """What the program tells the user as it runs."""
    monkeypatch.setattr(logging.getLogger("bench"), "handlers", [caplog.handler])
    monkeypatch.setattr(logging.getLogger("bench"), "propagate", False)
    caplog.set_level(logging.INFO, "bench")
    return caplog


@pytest.fixture
def download():
    """Gives the folder of a real model of the hub, or skips the test."""
    from bench.networks.hub import find

    def folder_of(name, revision=None):
        with suppress(FileNotFoundError):
            return find(name, revision, obtain=False).folder
        status, output = finish(
            start("-c", f"from bench.networks.hub import find; find({name!r}, {revision!r})", env=AS_STARTED)
        )
        if "hub.Unreachable: " in output:
            pytest.skip(output.splitlines()[-1])
        assert status == 0, output
        return find(name, revision, obtain=False).folder

    return folder_of
