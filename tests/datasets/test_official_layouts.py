import numpy as np
import pytest

from datasets import celeba, coco, imagenet_s, mvtec, scenes
from tests import layouts
from tests.helpers import scene, shared


def samples(entries):
    return [entry.load() for entry in entries]


@pytest.mark.parametrize("flat", [False, True])
def test_imagenet_s(tmp_path, flat):
    single, double = samples(imagenet_s.load(layouts.imagenet_s(tmp_path, flat)))
    assert (single.id, single.label, single.excluded) == ("ILSVRC2012_val_00000001", "n01443537", None)
    assert np.array_equal(single.mask, scene(1, (40, 60))[1])
    assert "2 classes" in double.excluded


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_coco(tmp_path, encoding):
    annotated, bare = samples(coco.load(layouts.coco(tmp_path, encoding) / "val2017"))
    person, toothbrush = np.zeros((2, 40, 60), bool)
    person[10:20, 10:30] = person[:, :2] = toothbrush[30:, 50:] = True
    assert (annotated.id, annotated.image.shape, annotated.label, list(annotated.class_masks)) == (
        "9",
        (40, 60, 3),
        0,
        [0, 79],
    )
    assert np.array_equal(list(annotated.class_masks.values()), [person, toothbrush])
    assert "no annotation" in bare.excluded


def test_coco_images_are_taken_by_id(tmp_path):
    root = layouts.coco(tmp_path)
    assert [entry.id for entry in coco.load(root, first=1, ids=["000000000004", 9, 4])] == ["4", "9"]
    with pytest.raises(ValueError, match="lists no image with the id 5"):
        coco.load(root, ids=[9, 5])
    for no_list in (9, "49", []):
        with pytest.raises(ValueError, match="must be a list of image ids"):
            coco.load(root, ids=no_list)


def test_real_coco_equals_the_coco_api():
    from pycocotools.coco import COCO

    api = COCO(shared("data/coco/annotations/instances_val2017.json"))
    loaded = samples(coco.load(shared("data/coco")))
    assert {sample.id for sample in loaded if sample.excluded} == {"58636", "226111"}
    for sample in loaded:
        for index, mask in sample.class_masks.items():
            found = api.loadAnns(api.getAnnIds(int(sample.id), layouts.COCO_IDS[index]))
            assert np.array_equal(mask, np.any([api.annToMask(annotation) for annotation in found], axis=0))


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8", " "), ("utf-16", "\t"), ("utf-8-sig", ";")])
def test_celeba(tmp_path, encoding, separator):
    layouts.celeba(tmp_path, encoding, separator)
    loaded = samples(celeba.load(tmp_path, {"Brown_Hair": "hair", "Eyeglasses": "eye_g"}))
    assert [(sample.id, sample.label, sample.group, sample.mask.any()) for sample in loaded] == [
        ("3_Brown_Hair", 11, "3", True),
        ("3_Eyeglasses", 15, "3", False),
        ("2001_Brown_Hair", 11, "2001", True),
        ("2001_Eyeglasses", 15, "2001", True),
    ]


def test_celeba_takes_the_authors_added_heading_and_no_other(tmp_path):
    path = layouts.celeba(tmp_path) / "CelebAMask-HQ-attribute-anno.txt"
    text = path.read_text()
    path.write_text(text.replace("5_o_Clock", "image_id 5_o_Clock"))
    assert celeba.read_attributes(path.parent)[0].index("brown_hair") == 11
    path.write_text(text.replace("Young", "Very Young"))
    with pytest.raises(ValueError, match="line 2: expected 40 attribute names"):
        celeba.read_attributes(path.parent)


def test_mvtec_rotates_anticlockwise_and_groups_by_source(tmp_path):
    layouts.mvtec(tmp_path, "screw")
    loaded = samples(mvtec.load(tmp_path, "screw"))
    assert [sample.group for sample in loaded] == ["cut_000"] * 4 + ["hole_000"] * 4
    assert loaded[1].image.shape == (128, 128, 3)
    assert np.array_equal(loaded[1].mask, np.rot90(loaded[0].mask))
    assert len(mvtec.load(tmp_path / "screw", "screw")) == 8
    with pytest.raises(FileNotFoundError, match=r"dataset\.category=screw"):
        mvtec.load(tmp_path)


def test_real_hazelnut():
    loaded = samples(mvtec.load(shared("data/mvtec")))
    assert len(loaded) == 4
    assert all(0 < sample.mask.mean() < 0.2 for sample in loaded)


@pytest.mark.parametrize("loader", [imagenet_s.load, coco.load, mvtec.load, lambda root: celeba.load(root, {})])
def test_a_missing_dataset_says_what_to_get(tmp_path, loader):
    (tmp_path / "empty").mkdir()
    with pytest.raises(FileNotFoundError, match=r"Get .* Expected"):
        loader(tmp_path / "empty")


@pytest.mark.parametrize("kind", ["object", "objects", "face", "nut"])
def test_scenes_repeat_and_their_streams_differ(kind):
    explained, again, training = (scenes.draw(kind, stream, 0)[0] for stream in ("explained", "explained", "training"))
    assert explained.digest() == again.digest() != training.digest()
    assert explained.mask.any()
