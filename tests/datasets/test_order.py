"""limit=, offset= and shard= take the same samples on every system."""

import unicodedata
from pathlib import Path

import pytest

from datasets import folder
from tests.helpers import save, scene

NAMES = ["B", "Z", "_c", "a", "f", "é"]  # by code point


@pytest.mark.parametrize("system", ["Linux", "Windows", "macOS"])
def test_samples_and_their_class_folders_go_by_code_point(tmp_path, monkeypatch, system):
    spelt = [unicodedata.normalize("NFD" if system == "macOS" else "NFC", name) for name in NAMES]
    for kind in spelt:
        for name in spelt:
            save(tmp_path / "data" / kind / f"{name}.png", scene(0)[0])
    if system == "Windows":
        monkeypatch.setattr(Path, "__lt__", lambda one, other: str(one).lower() < str(other).lower(), raising=False)
    found = [unicodedata.normalize("NFC", entry.id) for entry in folder.load("data")]
    assert found == [f"{kind}/{name}" for kind in NAMES for name in NAMES]
