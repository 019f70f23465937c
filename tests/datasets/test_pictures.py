import numpy as np
import pytest
from PIL import Image

from datasets.pictures import read_image, read_mask
from datasets.sample import nearest
from tests.helpers import save

IMAGE = (np.random.default_rng(0).integers(0, 4, (12, 20, 3)) * 85).astype(np.uint8)
MASK = np.arange(240).reshape(12, 20) % 7 < 3


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [
        ("a.png", "RGBA", {}),
        ("a.png", "P", {}),
        ("a.tif", "CMYK", {}),
        ("a.BMP", "RGB", {}),
        ("a.webp", "RGB", {"lossless": True}),
        ("é 図.JPEG", "RGB", {"format": "PNG"}),
    ],
)
def test_formats_give_the_same_image(tmp_path, name, mode, options):
    Image.fromarray(IMAGE).convert(mode, palette=Image.Palette.ADAPTIVE).save(tmp_path / name, **options)
    assert np.array_equal(read_image(tmp_path / name), IMAGE)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_grey_at_8_and_16_bits(tmp_path, name):
    for grey in (IMAGE[..., 0], IMAGE[..., 0].astype(np.uint16) * 257):
        assert np.array_equal(read_image(save(tmp_path / name, grey)), IMAGE[..., [0, 0, 0]])


def test_exif_rotation_is_applied(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    assert np.array_equal(read_image(save(tmp_path / "a.png", np.rot90(IMAGE), exif=exif)), IMAGE)


@pytest.mark.parametrize(
    "array",
    [
        MASK.astype(np.uint8),
        MASK.astype(np.uint16),
        MASK.astype(np.uint16) * 65535,
        np.where(MASK, 200, 90).astype(np.uint8),
        MASK[..., None] * np.uint8([128, 0, 0]),
        MASK[..., None] * np.uint8([0, 0, 0, 255]),
        np.dstack([np.full((12, 20, 3), 255), MASK * 255]).astype(np.uint8),
        np.kron(MASK, np.ones((2, 2))) > 0,
    ],
)
def test_masks_in_every_form(tmp_path, array):
    assert np.array_equal(read_mask(save(tmp_path / "m.png", array), IMAGE.shape), MASK)


@pytest.mark.parametrize("palette", [[0, 0, 0, 128, 0, 0], [255, 255, 255, 0, 0, 0]])
def test_palette_masks_go_by_colour(tmp_path, palette):
    picture = Image.fromarray((MASK ^ (palette[0] == 255)).astype(np.uint8))
    picture.putpalette(palette)
    picture.save(tmp_path / "m.png")
    assert np.array_equal(read_mask(tmp_path / "m.png", IMAGE.shape), MASK)


@pytest.mark.parametrize(
    ("array", "cause"), [(MASK.T, "not the same shape"), (IMAGE[..., 0] // 85, "several dark levels")]
)
def test_ambiguous_masks_are_named(tmp_path, array, cause):
    with pytest.raises(ValueError, match=rf"m\.png.*{cause}"):
        read_mask(save(tmp_path / "m.png", array), IMAGE.shape)


def test_cut_off_and_huge_files_are_named(tmp_path, monkeypatch):
    path = save(tmp_path / "a.png", IMAGE)
    path.write_bytes(path.read_bytes()[:90])
    with pytest.raises(ValueError, match=r"a\.png cannot be read"):
        read_image(path)
    monkeypatch.setattr("datasets.decoding.MAX_FILE_PIXELS", 100)
    with pytest.raises(ValueError, match="limit of 100 pixels"):
        read_image(path)


@pytest.mark.parametrize("shape", [(375, 500), (333, 400), (64, 96), (1024, 1024), (7, 1)])
def test_nearest_equals_opencv(shape):
    import cv2

    array = np.random.default_rng(0).integers(0, 256, shape, dtype=np.uint8)
    assert np.array_equal(nearest(array, (224, 224)), cv2.resize(array, (224, 224), interpolation=cv2.INTER_NEAREST))
