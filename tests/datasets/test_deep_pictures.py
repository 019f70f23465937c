"""Images with more bits, bands or pages than a picture has, written by their formats' own libraries."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import bench
from datasets import folder, notices
from datasets.pictures import ImageReading, read_image
from tests.helpers import save, scene

IMAGE = scene(0)[0]
BANDS = np.dstack([IMAGE, 255 - IMAGE[..., :2]])
GREY = IMAGE[..., [0, 0, 0]]


@pytest.fixture(autouse=True)
def _say_it_all_again():
    notices.forget()


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (IMAGE.astype(np.float32) / 255, {"photometric": "rgb"}, IMAGE),
        (IMAGE.astype(np.float64), {"photometric": "rgb", "compression": "lzw"}, IMAGE),
        (IMAGE.astype(np.uint16) * 257, {"byteorder": ">"}, IMAGE),
        (IMAGE.transpose(2, 0, 1).astype(np.uint16) * 257, {"photometric": "rgb", "planarconfig": "separate"}, IMAGE),
        (65535 - IMAGE[..., 0].astype(np.uint16) * 257, {"photometric": "miniswhite"}, GREY),
        (np.rint(IMAGE[..., 0] * (4095 / 255)).astype(np.uint16), {"bitspersample": 12}, GREY),
        (np.dstack([IMAGE, np.full((32, 32), 255)]).astype(np.uint16) * 257, {"photometric": "rgb"}, IMAGE),
        (
            np.dstack([IMAGE // 3, np.full((32, 32), 85, np.uint8)]),
            {"photometric": "rgb", "extrasamples": ["assocalpha"]},
            IMAGE // 3 + 170,
        ),
        (np.rot90(IMAGE), {"extratags": [(274, "H", 1, 6)]}, IMAGE),
    ],
)
def test_tiffs(tmp_path, values, options, expected):
    tifffile.imwrite(tmp_path / "a.tif", values, **options)
    assert np.array_equal(read_image(tmp_path / "a.tif"), expected)


@pytest.mark.parametrize("form", ["pages", "last axis", "samples", "pillow"])
def test_further_bands_must_be_chosen(tmp_path, form):
    path, pages = tmp_path / "a.tif", BANDS.transpose(2, 0, 1)
    if form == "pillow":
        Image.fromarray(pages[0]).save(path, save_all=True, append_images=map(Image.fromarray, pages[1:]))
    else:
        options = {"photometric": "minisblack"} | ({"planarconfig": "contig"} if form == "samples" else {})
        tifffile.imwrite(path, pages if form == "pages" else BANDS, **options)
    assert np.array_equal(read_image(path, bands=[4, 0, 1]), BANDS[..., [4, 0, 1]])
    assert np.array_equal(read_image(path, bands=3), 255 - GREY)
    with pytest.raises(ValueError, match=r"has 5 .*dataset\.bands=\[0,1,2\]"):
        read_image(path)
    with pytest.raises(ValueError, match="0 to 4"):
        read_image(path, bands=5)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.dstack([IMAGE, 255 - IMAGE[..., 0]]), "4 channels"),
        (IMAGE[..., 0].astype(np.float32) / 100, "float32 values"),
        (IMAGE[..., 0].astype(np.float32) * 40, "float32 values"),
        (IMAGE[..., 0].astype(np.int16) * 4 - 1000, r"int16 values.*white=\[-"),
        (np.pad(IMAGE[..., 0].astype(np.uint16) * 64, 2, constant_values=65535), "white=4095"),
    ],
    ids=["infrared", "radiance", "reflectance", "signed", "14 bits with missing data"],
)
def test_what_does_not_say_how_it_looks_is_refused(tmp_path, values, cause):
    tifffile.imwrite(tmp_path / "a.tif", values)
    with pytest.raises(ValueError, match=cause):
        read_image(tmp_path / "a.tif")


def test_an_arrays_fourth_channel_must_be_opaque():
    assert np.array_equal(ImageReading().array(np.dstack([IMAGE / 255, np.ones((32, 32))]), "a"), IMAGE)
    with pytest.raises(ValueError, match="4 channels"):
        ImageReading().array(BANDS[..., :4], "a")


def test_a_page_of_another_size_counts_unless_it_is_a_thumbnail(tmp_path):
    for name, kind in (("a.tif", 1), ("b.tif", 0)):
        tifffile.imwrite(tmp_path / name, IMAGE)
        tifffile.imwrite(tmp_path / name, IMAGE[:7], append=True, subfiletype=kind)
    assert np.array_equal(read_image(tmp_path / "a.tif"), IMAGE)
    assert np.array_equal(read_image(tmp_path / "b.tif", bands=0), IMAGE)
    with pytest.raises(ValueError, match="has 2 pages"):
        read_image(tmp_path / "b.tif")


def test_frames_of_an_animation(tmp_path):
    path = save(tmp_path / "a.png", IMAGE, save_all=True, append_images=[Image.fromarray(GREY)])
    assert np.array_equal(read_image(path, bands=1), GREY)
    with pytest.raises(ValueError, match="has 2 pages or frames"):
        read_image(path)


def test_a_masks_page_is_its_images(tmp_path):
    masks = np.array([scene(seed)[1] for seed in range(5)])
    for name, pages in (("images", BANDS.transpose(2, 0, 1)), ("masks", masks * np.uint8(255))):
        (tmp_path / name).mkdir()
        tifffile.imwrite(tmp_path / name / "a.tif", pages)
    assert np.array_equal(folder.load(tmp_path, bands=2)[0].load().mask, masks[2])
    tifffile.imwrite(tmp_path / "images/a.tif", IMAGE)
    with pytest.raises(ValueError, match=r"masks.a\.tif has 5 pages"):
        folder.load(tmp_path)[0].load()


def write_dicom(path, values, kind="MONOCHROME2", **tags):
    pydicom = pytest.importorskip("pydicom")
    file = pydicom.Dataset()
    file.SOPClassUID = pydicom.uid.CTImageStorage
    file.set_pixel_data(values, kind, 8 * values.itemsize)
    file.update(tags)
    path.parent.mkdir(exist_ok=True)
    file.save_as(path, enforce_file_format=True)
    return path


@pytest.mark.parametrize("kind", ["MONOCHROME1", "MONOCHROME2"])
def test_dicom_shows_its_window(tmp_path, kind):
    stored = IMAGE[..., 0].astype(np.int16) * 4
    tags = {"RescaleSlope": 2, "RescaleIntercept": -1000, "WindowCenter": [40, 900], "WindowWidth": [800, 10]}
    write_dicom(tmp_path / "scans/1.2.840.7", stored, kind, **tags)
    level = ((2.0 * stored - 1000 - 39.5) / 799 + 0.5).clip(0, 1)  # PS3.3, C.11.2.1.2
    (entry,) = folder.load(tmp_path / "scans")
    expected = 255 * (1 - level if kind == "MONOCHROME1" else level)
    assert np.abs(entry.load().image[..., 1] - expected).max() <= 0.51


@pytest.mark.parametrize("syntax", ["JPEGLosslessSV1", "JPEGLSLossless"])
def test_packed_dicom_with_signed_values(tmp_path, syntax):
    import imagecodecs

    pydicom, values = pytest.importorskip("pydicom"), IMAGE[..., 0].astype(np.int16) * 4 - 400
    file = pydicom.dcmread(write_dicom(tmp_path / "a.dcm", values))
    if syntax == "JPEGLSLossless":
        packed = imagecodecs.jpegls_encode(values.view(np.uint16))
    else:
        packed = imagecodecs.jpeg8_encode(values.view(np.uint16), lossless=True, bitspersample=16)
    file.PixelData, file.file_meta.TransferSyntaxUID = (
        pydicom.encaps.encapsulate([packed]),
        getattr(pydicom.uid, syntax),
    )
    file["PixelData"].VR = "OB"
    file.save_as(tmp_path / "a.dcm")
    assert np.array_equal(read_image(tmp_path / "a.dcm", white=[-400, 620]), GREY)


def test_dicom_with_no_window_or_in_colour(tmp_path):
    twelve_bits = np.rint(IMAGE[..., 0] * (4095 / 255)).astype(np.uint16)
    path = write_dicom(tmp_path / "a.dcm", twelve_bits, BitsStored=12, HighBit=11)
    assert np.array_equal(read_image(path), GREY)
    for tags in ({}, {"RescaleSlope": 1, "RescaleIntercept": -1024}):
        with pytest.raises(ValueError, match=r"dataset\.white="):
            read_image(write_dicom(path, twelve_bits, **tags))
    assert np.array_equal(read_image(path, white=[-1024, 3071]), GREY)
    write_dicom(path, np.stack([IMAGE[..., 0], IMAGE[..., 1]]).astype(np.uint16) * 16)
    assert np.array_equal(read_image(path, white=4080, bands=1), IMAGE[..., [1, 1, 1]])
    assert np.array_equal(read_image(write_dicom(tmp_path / "b.dcm", IMAGE, "RGB")), IMAGE)
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(ValueError, match=r"a\.dcm cannot be read"):
        read_image(path)


@pytest.mark.usefixtures("without_the_page")
@pytest.mark.parametrize("form", ["folder", "path", "array", "tensor"])
def test_every_source_has_the_same_reader(tmp_path, form):
    import torch

    deep, path = BANDS.astype(np.uint16) * 16, tmp_path / "data/a.tif"
    path.parent.mkdir()
    tifffile.imwrite(path, deep)
    tensor = torch.tensor(deep.astype(np.int32)).permute(2, 0, 1)
    images = {"folder": path.parent, "path": [path], "array": {"a": deep}, "tensor": {"a": tensor}}[form]
    quick = {"methods": ["aa"], "budgets": 2, "curve_points": 2, "figures": False, "size": 32, "engine": "torch"}
    quick |= {"mean": 0, "std": 1}
    network = torch.nn.Sequential(torch.nn.AdaptiveAvgPool2d(1), torch.nn.Flatten())
    bench.evaluate(network, images, white=4080, bands=[2, 1, 0], out="out", **quick)
    assert np.array_equal(bench.load("out").image("a"), IMAGE[..., ::-1])


@pytest.mark.usefixtures("without_the_page")
def test_a_bad_file_in_a_list_costs_its_own_sample(tmp_path):
    (tmp_path / "a.png").write_text("damaged")
    paths, masks = [tmp_path / "a.png", save(tmp_path / "b.png", IMAGE)], [scene(0)[1]] * 2
    scores = bench.evaluate("ideal", paths, masks, methods=["aa"], budgets=2, figures=False, out="out")
    assert list(scores.status) == ["failed", "ok"]
    run = bench.load("out")
    for ask in (run.image, run.truth, run.plot, run.box):
        with pytest.raises(KeyError, match=r"a\.png cannot be read"):
            ask("a")


@pytest.mark.usefixtures("without_the_page")
@pytest.mark.parametrize("kind", [np.int16, np.float32])
def test_a_function_gets_signed_values_back(kind):
    scan, seen = IMAGE.astype(kind) * 4 - 400, []

    def brightness(batch):
        seen.extend(batch)
        return np.stack([batch.mean((1, 2, 3)), batch[..., 0].std((1, 2))], 1) / 100

    bench.evaluate(brightness, [scan], white=[-400, 620], methods=["centre"], curve_points=2, out="out")
    assert np.array_equal(bench.load("out").image(0), IMAGE)
    assert any(np.allclose(one, scan, atol=0.01) for one in seen)
