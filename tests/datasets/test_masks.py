"""Ground truth as annotation tools and public datasets save it."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

from datasets import folder
from datasets.pictures import read_image
from tests.helpers import save, scene, shared

IDS = np.zeros((32, 32), np.uint8)
IDS[3:17, 3:17], IDS[4:16, 4:16], IDS[20:28, 20:28] = 255, 15, 8
PERSON, CAT = IDS == 15, IDS == 8
VOC = np.zeros((256, 3), np.uint8)
VOC[[8, 15, 255]] = (64, 0, 0), (192, 128, 128), (224, 224, 192)


def with_palette(ids, palette):
    picture = Image.fromarray(ids)
    picture.putpalette(palette.ravel().tolist())
    return picture


def truth(mask, label=None, name="a.png", **keys):
    root = save(Path("data/images/a.png"), scene(0)[0]).parents[1]
    (root / "masks").mkdir(exist_ok=True)
    (mask if isinstance(mask, Image.Image) else Image.fromarray(mask)).save(root / "masks" / name)
    if label is not None:
        (root / "labels.csv").write_text(f"image,label\na,{label}\n")
    return folder.load(root, **keys)[0].load().mask


@pytest.mark.parametrize(
    "mask",
    [IDS, IDS.astype(np.uint16), with_palette(IDS, VOC), VOC[IDS], np.dstack([IDS] * 3)],
    ids=["grey", "16-bit", "palette", "colour", "grey as RGB"],
)
def test_a_label_map_gives_the_named_class_or_all_objects_and_never_the_void(mask):
    assert np.array_equal(truth(mask), PERSON | CAT)
    assert np.array_equal(truth(mask, "Person", mask_classes=[*map(str, range(15)), "person"]), PERSON)


@pytest.mark.parametrize(
    "mask",
    [
        np.uint8(PERSON * 1 + CAT * 2),
        np.uint8(PERSON * 255 + CAT * 127),
        np.uint8(PERSON * 170 + CAT * 85),
        np.uint16(PERSON * 300 + CAT * 1001),
        np.uint8(PERSON[..., None] * [0, 0, 90] + CAT[..., None] * [250, 50, 83]),
        with_palette(np.uint8(PERSON * 1 + CAT * 2), np.uint8([[9, 9, 99], [0, 0, 90], [250, 50, 83]])),
        with_palette(np.uint8(PERSON * 1 + ~(PERSON | CAT) * 2), np.uint8([[0, 0, 90], [250, 50, 83], [0, 0, 0]])),
        np.float32(PERSON | CAT),
    ],
)
def test_other_ways_to_draw_two_objects(mask):
    assert np.array_equal(
        truth(mask, name="a.tif" if getattr(mask, "dtype", None) == np.float32 else "a.png"), PERSON | CAT
    )


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_soft_mask_is_cut_at_half(name):
    soft = cv2.GaussianBlur(np.uint8(PERSON * 255), (0, 0), 0.7)
    assert (truth(soft, name=name) != PERSON).sum() <= 4


def test_the_real_soft_masks_are_no_label_maps():
    for entry in folder.load(shared("data/photos")):
        levels = np.array(Image.open(shared(f"data/photos/masks/{entry.id}.png")).convert("L"))
        assert np.array_equal(entry.load().mask, levels > 127), entry.id


def test_the_reading_is_said_once_and_keys_override_it(messages):
    for _ in range(2):
        truth(IDS)
    assert messages.text.count("a.png has 8, 15, and 255 is void") == 1
    assert np.array_equal(truth(IDS, mask_object=[8, 255]), CAT | (IDS == 255))
    assert np.array_equal(truth(IDS, mask_void=[]), IDS > 0)
    assert np.array_equal(truth(IDS, mask_kind="threshold"), IDS == 255)
    assert np.array_equal(truth(np.uint8(PERSON * 1 + CAT * 2), "b", mask_classes=["none", "a", "b"]), CAT)


def test_a_trimap_with_no_background_needs_a_key():
    trimap = np.uint8(np.where(PERSON, 1, np.where(IDS == 255, 3, 2)))  # as in Oxford-IIIT Pet
    with pytest.raises(ValueError, match=r"no background.*mask_object=\[1\]"):
        truth(trimap)
    with pytest.raises(ValueError, match="no background"):
        truth(trimap, mask_void=[3])
    assert np.array_equal(truth(trimap, mask_classes=["none", "pet", "background", "border"], mask_void=[3]), PERSON)
    assert np.array_equal(truth(trimap, mask_object=[1]), PERSON)


def test_a_photo_is_no_mask():
    with pytest.raises(ValueError, match="as a photo is"):
        truth(np.random.default_rng(0).integers(0, 256, (32, 32, 3), np.uint8))


def test_a_grey_ring_may_be_a_border_or_a_class():
    trimap = np.uint8(np.where(PERSON, 255, np.where(cv2.dilate(np.uint8(PERSON), np.ones((7, 7))), 128, 0)))
    with pytest.raises(ValueError, match=r"128 and 255 lies around.*mask_object=\[255\]"):
        truth(trimap)
    assert np.array_equal(truth(trimap, mask_object=[255]), PERSON)
    for void_outside in (np.where(trimap == 255, 51, np.where(trimap, 255, 0)), np.where(PERSON, 15, 255)):
        with pytest.raises(ValueError, match="mask_object"):
            truth(np.uint8(void_outside))


@pytest.mark.parametrize(
    "mask",
    [np.uint8(CAT * 8), VOC[CAT * 8], np.uint8(np.where(CAT, 8, 255))],
    ids=["grey", "colour", "void all around"],
)
def test_a_map_of_one_class_says_which(mask):
    names = [f"class {index}" for index in range(21)]
    assert np.array_equal(truth(mask, mask_classes=names), CAT)
    assert folder.load("data", mask_classes=names)[0].load().legend.objects == (8,)


@pytest.mark.parametrize("channels", [1, 3])
def test_twelve_bits_in_sixteen(tmp_path, channels):
    image = scene(0)[0][..., :channels]
    cv2.imwrite("a.png", np.rint(image[..., ::-1] * (4095 / 255)).astype(np.uint16))
    with pytest.raises(ValueError, match=r"dataset\.white=4095"):
        read_image(tmp_path / "a.png")
    assert np.array_equal(read_image(tmp_path / "a.png", 4095), np.broadcast_to(image, (32, 32, 3)))
