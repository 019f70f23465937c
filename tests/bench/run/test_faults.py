"""Whatever goes wrong, a rerun computes only what is missing and ends like an undisturbed run."""

import errno
import itertools
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from bench.base import files
from bench.report.__main__ import main as report
from bench.results.store import FORMAT_VERSION, Store
from tests.helpers import ROOT, bench, finish, is_running, quick, read_csv, run, save, scores, start, stored, wait_until

METHODS = "methods=[bpt,flaky]"


@pytest.fixture
def undisturbed(data, tmp_path):
    run(quick(data, tmp_path / "undisturbed", METHODS))
    return scores(tmp_path / "undisturbed")


def assert_rerun_completes(data, out, undisturbed, redone=()):
    kept = {path: written for path, written in stored(out).items() if path not in redone}
    assert 0 < len(kept) < len(undisturbed)
    assert run(quick(data, out, METHODS)) == 0
    assert scores(out) == undisturbed
    assert kept.items() <= stored(out).items()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sent", "workers", "status"), [(signal.SIGKILL, 2, -9), (signal.SIGINT, 1, 130), (signal.SIGINT, 2, 130)]
)
def test_a_signal(data, tmp_path, undisturbed, sent, workers, status):
    out, holding = tmp_path / "out", tmp_path / "holding"
    hear_ctrl_c = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process = start(
        "-m", "bench", *quick(data, out, METHODS, f"workers={workers}"), env={"TRIAL_HOLD": "c"}, **hear_ctrl_c
    )
    wait_until(lambda: process.poll() is not None or (holding.exists() and holding.read_text()))
    process.send_signal(sent)
    code, output = finish(process)
    assert code == status
    assert "Traceback" not in output
    wait_until(lambda: not is_running(holding.read_text()))
    assert_rerun_completes(data, out, undisturbed)


def test_a_full_disk(data, tmp_path, undisturbed, monkeypatch):
    out, write = tmp_path / "out", Path.write_bytes

    def until_full(path, content):
        if len(stored(out)) >= 5:
            write(path, content[:50])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        with pytest.raises(OSError, match=r"Could not write .* No space left"):
            run(quick(data, out, METHODS))
    assert not list(out.rglob("*.tmp"))
    assert_rerun_completes(data, out, undisturbed)


def test_a_write_that_never_finishes_leaves_the_old_file(tmp_path):
    files.write_file(tmp_path / "a", "old")
    writing = files.atomic(tmp_path / "a")
    writing.__enter__().write_text("half")
    assert (tmp_path / "a").read_text() == "old"


def test_damaged_files_are_redone(data, tmp_path, undisturbed):
    out = tmp_path / "out"
    run(quick(data, out, METHODS))
    cut, flipped, empty, swapped, other = sorted(stored(out))[:5]
    for path in (cut, next(out.glob("store/cases/*/*")), next(out.glob("store/jobs/*")), out / "manifest.json"):
        path.write_bytes(path.read_bytes()[:200])
    content = bytearray(flipped.read_bytes())
    content[content.index(b"map.npy") + 40] ^= 0xFF
    flipped.write_bytes(content)
    empty.write_bytes(b"")
    shutil.copy(other, swapped)
    assert_rerun_completes(data, out, undisturbed, redone=(cut, flipped, empty, swapped))
    assert all(Store(out).read("results", path.stem) for path in stored(out))


def test_no_flipped_byte_gives_other_content(tmp_path):
    store = Store(tmp_path)
    store.write("results", "ab", {"score": 0.5}, {"map": np.arange(6.0)})
    path, fields = store.path("results", "ab"), store.read("results", "ab")
    whole = path.read_bytes()
    for at, bits in itertools.product(range(len(whole)), (0x55, 4, 6)):  # these turn deflate into bzip2 and LZMA
        path.write_bytes(whole[:at] + bytes([whole[at] ^ bits]) + whole[at + 1 :])
        if (read := store.read("results", "ab")) is not None:
            assert (read, store.arrays("results", "ab")["map"].tolist()) == (fields, list(range(6)))


def test_failures_are_listed_and_retried(data, tmp_path, undisturbed, monkeypatch, caplog):
    out, image = tmp_path / "out", (data / "images/a.png").read_bytes()
    (data / "images/a.png").write_bytes(b"not an image")
    with monkeypatch.context() as patch:
        patch.setenv("TRIAL_FAIL", "c")
        patch.setattr("bench.run.pipeline.log.handlers", [caplog.handler])
        assert bench(quick(data, out, METHODS)) == 1
    assert all(cause in caplog.text for cause in ("a.png cannot be read", "c, Flaky: RuntimeError: asked to fail"))
    assert [row["sample"] for row in scores(out) if row["status"] == "failed"] == ["a", "a", "a", "c"]
    assert "asked to fail" in read_csv(out / "failures.csv")[-1]["reason"]
    (data / "images/a.png").write_bytes(image)
    failed = [path for path in stored(out) if Store(out).read("results", path.stem)["status"] == "failed"]
    assert_rerun_completes(data, out, undisturbed, redone=failed)


def test_a_model_that_returns_nan_fails_that_sample_only(data, tmp_path):
    save(data / "images/b.png", np.full((32, 32, 3), 255, np.uint8))
    model = ["model=residual", "model.network._target_=trial_models.NanWhenWhite", "engine=torch"]
    assert run(quick(data, tmp_path, *model, "methods=[aa]", "budgets=10")) == 1
    assert [row["status"] for row in scores(tmp_path)] == ["ok", "failed", "ok", "ok"]
    assert "NaN" in read_csv(tmp_path / "failures.csv")[0]["reason"]


@pytest.mark.slow
def test_two_cold_runs_at_once_from_a_read_only_installation_and_home(data, tmp_path, undisturbed):
    """Files stand where folders would have to be made, which stops root too."""
    installed = tmp_path / "installed"
    for package in ("bench", "conf", "datasets", "methods", "metrics"):
        shutil.copytree(ROOT / package, installed / package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in installed.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "BENCH_CACHE"), str(tmp_path / "home"))
    env |= {"PYTHONPATH": str(installed), "TMPDIR": str(tmp_path / "tmp"), "NUMBA_CACHE_DIR": ""}
    runs = [start("-m", "bench", *quick(data, tmp_path / "out", METHODS), env=env) for _ in range(2)]
    for status, output in map(finish, runs):
        assert status == 0, output
    assert scores(tmp_path / "out") == undisturbed


def test_the_first_store_format_still_opens(tmp_path):
    fixture = ROOT / "tests/fixtures/format_1"
    assert report([f"results={fixture}", f"out={tmp_path}"]) == 0
    pairs = zip(read_csv(tmp_path / "scores.csv"), read_csv(fixture / "scores.csv"), strict=True)
    assert all(now.items() >= then.items() for now, then in pairs)
    assert (tmp_path / "figures/E2_saliency.png").exists()


def test_a_newer_format_is_refused_untouched(data, tmp_path):
    out = shutil.copytree(ROOT / "tests/fixtures/format_1", tmp_path / "out")
    newer = json.dumps({"format_version": FORMAT_VERSION + 1})
    (out / "manifest.json").write_text(newer)
    for command, arguments in ((bench, quick(data, out)), (report, [str(out)])):
        with pytest.raises(ValueError, match="newer than"):
            command(arguments)
    assert (out / "manifest.json").read_text() == newer
