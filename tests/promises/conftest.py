import io
import os
import subprocess
import tarfile
import tomllib

import pytest

from tests.helpers import ROOT

RELEASES = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["bench"]["released"]


@pytest.fixture(scope="session", params=RELEASES)
def released(request, tmp_path_factory):
    """The files of a released commit."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", request.param], capture_output=True, check=False)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"This copy lacks the history of {request.param}")
    folder = tmp_path_factory.mktemp(request.param)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
