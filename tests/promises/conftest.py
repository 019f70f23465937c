import importlib
import os
import tarfile
import tomllib

import pytest

from tests.helpers import ROOT
from tests.promises.record import RECORDS, unpack_sources

RELEASES = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["bench"]["released"]
_BETWEEN = [pytest.param(commit, marks=pytest.mark.slow) for commit in RELEASES[1:-1]]


def pytest_collection_modifyitems(items):
    """Elsewhere, the use of an old name is an error."""
    for item in items:
        if item.path.is_relative_to(ROOT / "tests/promises"):
            item.add_marker(pytest.mark.filterwarnings("ignore:.* is an old name:DeprecationWarning"))


@pytest.fixture(scope="session", params=[RELEASES[0], *_BETWEEN, RELEASES[-1]])
def release(request):
    return request.param


@pytest.fixture(scope="session")
def released(release, tmp_path_factory):
    """The files of a released commit."""
    folder = tmp_path_factory.mktemp(release)
    if not unpack_sources(release, folder):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"This copy lacks the history of {release}")
    return folder


@pytest.fixture
def recorded(release, tmp_path, monkeypatch):
    """Unpacks what that commit gave into the test's folder, which is also where its stand-in is then cached."""
    with tarfile.open(RECORDS / f"{release}.tar.xz") as files:
        files.extractall(tmp_path, filter="data")
    importlib.invalidate_caches()  # Python remembers where ./plugins was in the last test
    monkeypatch.setattr("bench.train.stand_in.cache_folder", lambda: tmp_path)
