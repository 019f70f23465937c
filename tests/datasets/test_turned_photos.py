"""Masks and outlines of photos that an EXIF tag turns."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps

import bench
from datasets import coco, folder
from tests.helpers import save

STORED = np.zeros((32, 48), np.uint8)
STORED[4:12, 6:18] = 255


def photo(orientation, path="data/images/a.png"):
    """Save a white box on black, and return the box as Pillow turns it."""
    tags = Image.Exif()
    tags[0x0112] = orientation
    with Image.open(save(Path(path), STORED, exif=tags)) as picture:
        return np.array(ImageOps.exif_transpose(picture))


def lies_on_the_box(entries):
    sample = entries[0].load()
    return np.array_equal(sample.mask, sample.image[..., 0] > 0)


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize("way", ["stored", "upright"])
def test_a_masks_shape_or_the_user_says_how_it_was_drawn(orientation, way):
    upright = photo(orientation)
    save(Path("data/masks/a.png"), upright if way == "upright" else STORED)
    if orientation > 4:
        assert lies_on_the_box(folder.load("data"))
    else:
        with pytest.raises(ValueError, match=r"EXIF.*dataset\.mask_drawn_on=stored"):
            folder.load("data")[0].load()
    assert lies_on_the_box(folder.load("data", mask_drawn_on=way))


def test_a_mask_with_its_own_tag_turns_once():
    photo(3)
    photo(3, "data/masks/a.png")
    assert lies_on_the_box(folder.load("data", mask_drawn_on="stored"))


LABELME = {
    "imageWidth": 48,
    "imageHeight": 32,
    "shapes": [{"label": "a", "points": [[6, 4], [18, 4], [18, 12], [6, 12]]}],
}
COCO = {
    "images": [{"id": 1, "file_name": "images/a.png", "width": 48, "height": 32}],
    "categories": [{"id": 1, "name": "a"}],
    "annotations": [{"image_id": 1, "category_id": 1, "bbox": [8, 2, 8, 12], "attributes": {"rotation": 90}}],
}
FILES = {
    "images/a.json": json.dumps(LABELME),
    "coco.json": json.dumps(COCO),
    "images/a.xml": "<annotation><size><width>48</width><height>32</height></size><object><name>a</name><bndbox>"
    "<xmin>7</xmin><ymin>5</ymin><xmax>18</xmax><ymax>12</ymax></bndbox></object></annotation>",
    "annotations.xml": '<annotations><image name="a.png" width="48" height="32">'
    '<box label="a" xtl="6" ytl="4" xbr="18" ybr="12"/></image></annotations>',
}


@pytest.mark.parametrize("name", FILES)
def test_outlines_that_were_drawn_before_the_turn(name):
    photo(6)
    Path("data", name).write_text(FILES[name])
    assert lies_on_the_box((coco if name == "coco.json" else folder).load("data"))


@pytest.mark.usefixtures("without_the_page")
def test_a_mask_in_memory_follows_its_photo():
    photo(6)
    path = Path("data/images/a.png")
    with Image.open(path) as picture:
        images = {"path": path, "bytes": path.read_bytes(), "picture": picture.convert("RGB")}
    bench.evaluate("ideal", images, [STORED] * 3, methods=["centre"], size=[48, 32], curve_points=2, out="out")
    run = bench.load("out")
    assert all(np.array_equal(run.truth(name), run.image(name)[..., 0] > 0) for name in images)
