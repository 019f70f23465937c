import errno
import hashlib
import io
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import timm
import yaml

from bench import data
from bench.base.environment import CONF
from bench.config.compose import load_config
from bench.fetch import catalogue, transfer
from bench.fetch.catalogue import flaw, git_blob_id
from bench.games.model import build_model
from datasets import coco, duts, imagenet_s
from tests import layouts
from tests.helpers import read_csv, run, save, scene, shared

WEIGHTS = np.random.default_rng(0).bytes(300_000)
BY_HAND = yaml.safe_load(catalogue.CATALOGUE.read_text(encoding="utf-8"))["by_hand"]


def zipped(folder, *extra):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path in sorted(Path(folder).rglob("*")):
            archive.write(path, path.relative_to(Path(folder).parent))
        for name in extra:
            archive.writestr(name, "x")
    return content.getvalue()


@pytest.fixture
def fetch(server, tmp_path, monkeypatch, capsys):
    """E4's weights and COCO, and E2's masks, as small files in the published layouts."""
    layouts.imagenet_s(layouts.coco(tmp_path / "theirs"))
    server.files |= {
        "w.pt": WEIGHTS,
        "val2017.zip": zipped("theirs/val2017"),
        "annotations.zip": zipped("theirs/annotations", "annotations/instances_train2017.json"),
        "masks.zip": zipped("theirs/ImageNetS50", "__MACOSX/ImageNetS50/validation-segmentation/n1/._a.png"),
    }

    def file(name, to, checked=True, **more):
        checksum = {"checksum": f"sha256:{hashlib.sha256(server.files[name]).hexdigest()}"} if checked else {}
        return {"url": f"{server.url}/{name}", "to": to, "megabytes": 2, **checksum, **more}

    e4 = [
        file("w.pt", "weights/w.pt"),
        file(
            "annotations.zip", "coco", unpack={"part": "annotations", "pattern": "instances_val2017.json", "files": 1}
        ),
        file("val2017.zip", "coco", unpack={"part": "val2017", "pattern": "*.jpg", "files": 2}),
    ]
    masks = file(
        "masks.zip", "ImageNetS50", False, unpack={"part": "validation-segmentation", "pattern": "*/*.png", "files": 2}
    )
    groups = [
        {"title": "Detector", "licence": "AGPL-3.0", "experiments": ["E4"], "files": e4},
        {"title": "Masks", "licence": "theirs", "experiments": ["E2"], "files": [masks]},
    ]
    (tmp_path / "catalogue.yaml").write_text(yaml.safe_dump({"groups": groups, "by_hand": BY_HAND}))
    monkeypatch.setattr(catalogue, "CATALOGUE", tmp_path / "catalogue.yaml")

    def fetch_for(experiment="E4", *arguments):
        server.asked.clear()
        status = data.main(["fetch", "data_root=my data", f"experiment={experiment}", *arguments])
        return status, capsys.readouterr().out

    return fetch_for


def _is_bookkeeping(path):
    return path.name == "lock" or path.suffix == ".version" or path.parent.name == "receipts"


def fetched():
    files = (path for path in Path("my data").rglob("*") if path.is_file() and not _is_bookkeeping(path))
    return sorted(str(path.relative_to("my data")) for path in files)


def test_an_empty_folder_gets_what_e4_needs_once(fetch, server):
    status, text = fetch()
    assert status == 0
    assert all(
        phrase in text for phrase in ("about 6 MB", "AGPL-3.0", "Next: python -m bench experiment=E4 'data_root=")
    )
    assert len(fetched()) == 4
    assert Path("my data/weights/w.pt").read_bytes() == WEIGHTS
    assert coco.load("my data")[0].load().digest() == coco.load("theirs")[0].load().digest()
    assert (fetch()[0], server.asked) == (0, [])


def test_it_ends_with_what_the_user_must_get(fetch, tmp_path):
    assert (
        f"image-net.org, and unpack ILSVRC2012_img_val.tar, to give {tmp_path}/my data/ILSVRC2012_img_val/"
        in fetch("E2")[1]
    )
    layouts.imagenet_s(tmp_path / "flat", flat=True).joinpath("ILSVRC2012_img_val").rename("my data/ILSVRC2012_img_val")
    assert "must still get" not in fetch("E2")[1]
    assert imagenet_s.load("my data")[0].load().label == "n01443537"


def test_a_dataset_begun_under_another_name_is_completed_there(fetch, server):
    shutil.copytree("theirs/val2017", "my data/COCO 2017/val2017")
    assert fetch()[0] == 0
    assert [name for name, _ in server.asked] == ["w.pt", "annotations.zip"]
    assert len(coco.load("my data")) == 2


@pytest.mark.parametrize("resumes", [True, False])
def test_a_cut_connection_is_taken_up_again(fetch, server, resumes):
    server.faults["w.pt"], server.resumes = ["cut", 503, "cut"], resumes
    assert fetch()[0] == 0
    assert Path("my data/weights/w.pt").read_bytes() == WEIGHTS
    assert (server.asked[3][1] > 100_000) == resumes


def test_the_next_command_goes_on_where_one_gave_up(fetch, server):
    server.faults["w.pt"] = ["cut"] + ["silent"] * transfer.TRIES
    status, text = fetch()
    assert (status, "keeps cutting" in text, len(coco.load("my data"))) == (1, True, 2)
    assert not Path("my data/weights/w.pt").exists()
    assert fetch()[0] == 0
    assert server.asked[0][1] > 0
    assert Path("my data/weights/w.pt").read_bytes() == WEIGHTS


@pytest.mark.parametrize("left", [b"not its start", WEIGHTS + b"more", WEIGHTS])
def test_any_leftover_ends_as_the_right_file(fetch, left):
    Path("my data/.downloads").mkdir(parents=True)
    Path("my data/.downloads/w.pt").write_bytes(left)
    assert fetch()[0] == 0
    assert Path("my data/weights/w.pt").read_bytes() == WEIGHTS


@pytest.mark.parametrize(
    ("fault", "cause"), [("changed", "its checksum is"), ("page", "a web page"), (404, "answered 404")]
)
def test_a_wrong_file_is_named_and_never_kept(fetch, server, fault, cause):
    if fault == "changed":
        server.files["w.pt"] = WEIGHTS[::-1]
    else:
        server.faults["w.pt"] = [fault]
    status, text = fetch()
    assert status == 1
    assert all(phrase in text for phrase in ("w.pt: ", cause, "save it yourself as"))
    assert not Path("my data/weights/w.pt").exists()
    server.files["w.pt"] = WEIGHTS
    assert (fetch()[0], server.asked) == (0, [("w.pt", 0)])


def test_a_file_of_the_users_is_never_replaced(fetch):
    Path("my data/weights").mkdir(parents=True)
    Path("my data/weights/w.pt").write_text("trained for a week")
    status, text = fetch()
    assert (status, "is not the published file" in text) == (1, True)
    assert Path("my data/weights/w.pt").read_text() == "trained for a week"


def test_only_the_published_files_are_called_present(fetch, server):
    mine = Path("my data/subset/annotations/instances_val2017.json")
    mine.parent.mkdir(parents=True)
    mine.write_text("{}")
    status, text = fetch()
    assert (status, "may not be the published ones" in text, "All that" in text) == (0, True, False)
    assert "unchecked" in fetch()[1]
    for status, text in (fetch("E4", "check=true"), fetch()):
        assert (status, "instances_val2017.json is not the published file" in text) == (1, True)
    assert (mine.read_text(), server.asked) == ("{}", [])
    mine.unlink()
    assert (fetch()[0], "present" in fetch()[1]) == (0, True)
    image = next(Path("my data").rglob("*.jpg"))
    image.write_bytes(image.read_bytes()[::-1])
    assert f"{image.name} is not the published file" in fetch()[1]


def test_a_disk_that_is_too_small_is_noticed_first(fetch, monkeypatch):
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1000))
    with pytest.raises(OSError, match=r"w\.pt needs .* Make room"):
        fetch()


def test_a_disk_that_fills_up_loses_nothing(fetch, server, monkeypatch):
    def until_full(bar, count):
        if Path("my data/.downloads/w.pt").stat().st_size > 100_000:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space left.*Make room"):  # noqa: PT012
        patch.setattr("tqdm.tqdm.update", until_full)
        fetch()
    assert fetch()[0] == 0
    assert server.asked[0][1] > 100_000


@pytest.mark.parametrize(
    ("member", "cause"),
    [
        *((name, "leads out") for name in ("validation-segmentation/../../../x.png", "/x.png", "..\\x.png", "C:x.png")),
        ("validation-segmentation/n2/third.png", "holds 3 files in 2 folders"),
    ],
)
def test_an_archive_with_other_content_is_not_unpacked(fetch, server, member, cause):
    server.files["masks.zip"] = zipped("theirs/ImageNetS50", member)
    status, text = fetch("E2")
    assert (status, cause in text, fetched()) == (1, True, [])


def test_the_real_catalogue_fetches_the_authors_file_from_a_mirror(server, capsys):
    server.files["E6.csv"] = shared("published/E6.csv").read_bytes()
    server.files |= {path.name: path.read_bytes() for path in shared("published/vae_gan").iterdir()}
    assert data.main(["fetch", "data_root=my data", "experiment=E6", f"mirror={server.url}"]) == 1
    assert len(fetched()) - 2 == len(server.files) == 5  # and two empty parts, of the files that the mirror lacks
    assert "2 could not be fetched" in capsys.readouterr().out


@pytest.mark.slow
def test_the_catalogue_puts_the_weights_where_the_experiments_look(tmp_path):
    for experiment in sorted(path.stem for path in (CONF / "experiment").glob("*.yaml")):
        model = build_model(load_config([f"experiment={experiment}", "data_root=.", "hydra.mode=RUN"]))
        downloads = [one for one in catalogue.needs_of([experiment])[0] if one.to.startswith("weights/")]
        if experiment == "E6":
            assert all(one.name.startswith(model.source["checkpoints"]) for one in downloads)
            continue
        if experiment == "planted":  # it has no network
            assert not downloads
            continue
        (download,) = downloads
        (tmp_path / "weights").mkdir(exist_ok=True)
        (tmp_path / download.to).touch()
        assert getattr(model, "helper", model).weights_file(obtain=False) == tmp_path / download.to
        if download.torchvision:
            assert download.address().endswith(f"-{download.checksum.partition(':')[2]}.pth")


def test_only_our_photos_are_taken_from_duts_and_then_run(server, tmp_path, monkeypatch, capsys):
    for name in [*duts.labels(), "ILSVRC2012_test_00000004", "n04371774_1"]:
        image, mask = scene(0)
        save(tmp_path / f"DUTS-TR/DUTS-TR-Image/{name}.jpg", image)
        save(tmp_path / f"DUTS-TR/DUTS-TR-Mask/{name}.png", mask)
    server.files["DUTS-TR.zip"] = zipped("DUTS-TR")
    arguments = ["fetch", "data_root=my data", f"mirror={server.url}"]
    assert data.main([*arguments, "dataset=duts"]) == 1
    assert "its checksum is" in capsys.readouterr().out

    (official,) = catalogue.needs_of(None, dataset="duts")[0]
    text, ours = catalogue.CATALOGUE.read_text(encoding="utf-8"), hashlib.sha256(server.files["DUTS-TR.zip"])
    (tmp_path / "catalogue.yaml").write_text(text.replace(official.checksum, f"sha256:{ours.hexdigest()}"), "utf-8")
    monkeypatch.setattr(catalogue, "CATALOGUE", tmp_path / "catalogue.yaml")
    server.asked.clear()
    assert data.main([*arguments, "dataset=duts"]) == data.main([*arguments, "assets=open", "experiment=E7"]) == 0
    assert len(server.asked) == 1
    assert "experiment=E7 'data_root=" in capsys.readouterr().out
    assert sorted(Path(file).stem for file in fetched()) == sorted([*duts.labels()] * 2)
    assert load_config(["assets=open", "data_root=my data"])["dataset"]["about"]["name"] == "duts"
    few = ["methods=[aa]", "budgets=4", "limit=2", "curve_points=3", "workers=1", "figures=false", "out=out"]
    assert run(["experiment=E2", "dataset=duts", "data_root=my data", *few]) == 0
    assert [row["sample"] for row in read_csv("out/scores.csv")] == sorted(duts.labels())[:2]


def test_duts_lists_the_photos_that_we_report_on():
    rows = read_csv(shared("data/photos/labels.csv"))
    assert [[Path(name).stem, wnid] for name, wnid, *_ in map(dict.values, rows)] == list(
        map(list, duts.labels().items())
    )


def test_timms_file_is_checked_by_loading_it(tmp_path):
    download, path = catalogue.Download("", "", [], "w", timm="test_resnet"), tmp_path / "w.safetensors"
    safetensors.torch.save_file(timm.create_model("test_resnet").state_dict(), path)
    assert flaw(path, download) is None
    path.write_bytes(path.read_bytes()[:-9])
    assert "cut off" in flaw(path, download)


def test_the_blob_id_is_gits(tmp_path):
    (tmp_path / "w").write_bytes(WEIGHTS)
    assert git_blob_id(tmp_path / "w") == subprocess.check_output(["git", "hash-object", "w"], text=True).strip()


@pytest.mark.parametrize("lost", ["CelebA-HQ-img/3.jpg", "CelebAMask-HQ-mask-anno/0/00003_hair.png"])
def test_only_samples_whose_files_exist_are_counted(tmp_path, capsys, lost):
    (layouts.celeba(tmp_path / "root") / lost).unlink()
    data.main(["experiment=E5", "data_root=root"])
    assert "incomplete: 2 samples of the 800 expected. 1 files are missing" in " ".join(capsys.readouterr().out.split())
