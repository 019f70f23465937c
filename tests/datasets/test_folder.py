import pytest

from datasets import folder, photos
from tests.helpers import make_folder

LABELS = {"007": "3", "café au lait": "espresso", "v1.2": "n01443537"}
CLEAN = "image,label\n007,3\ncafé au lait,espresso\nv1.2,n01443537\n"


@pytest.fixture
def root(tmp_path):
    return make_folder(tmp_path / "my data" / "set", LABELS)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n").replace(",", ";").encode(),
        CLEAN.replace("\n", "\r").replace(",", "\t").encode(),
        *(CLEAN.replace("007", number).encode() for number in ("7", "7.0")),
        CLEAN.replace("é", "e\u0301").encode(),
        ("My labels,\n\n" + CLEAN.replace("image,label", " Image , LABEL ").replace("3\n", "3\n,\n\n")).encode(),
        CLEAN.replace("007", "images/007.PNG").replace("v1.2", '"v1.2.png"').encode(),
    ],
)
def test_labels_as_people_save_them(root, content):
    (root / "labels.csv").write_bytes(content)
    assert {entry.id: entry.load().label for entry in folder.load(root)} == LABELS


@pytest.mark.parametrize(
    ("content", "cause"),
    [(CLEAN.replace("007", "8"), "is no image"), (CLEAN + "007,4\n", "both '3' and '4'"), ("a,b\n", "no header")],
)
def test_ambiguous_labels_are_explained(root, content, cause):
    (root / "labels.csv").write_text(content, encoding="utf-8")
    with pytest.raises(ValueError, match=rf"labels\.csv.*{cause}"):
        folder.load(root)


def test_litter_is_ignored_and_the_root_is_found_nearby(root):
    for name in (".DS_Store", "._007.png", "Thumbs.db"):
        (root / "images" / name).write_bytes(b"\0")
    for near in (root, root.parent, root / "images"):
        assert [entry.id for entry in folder.load(near)] == list(LABELS)
    make_folder(root.parent / "other")
    with pytest.raises(ValueError, match="several datasets"):
        folder.load(root.parent)


def test_a_missing_mask_is_announced(root, messages):
    (root / "masks" / "007.png").unlink()
    assert [entry.load().mask is None for entry in folder.load(root)] == [True, False, False]
    assert "007" in messages.text


def test_the_stand_in_photos_have_outlines():
    shares = [entry.load().mask.mean() for entry in photos.load()]
    assert len(shares) >= 6
    assert all(0.01 < share < 0.9 for share in shares)


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("€5 猫", "utf-8"), ("Ærø °C", "utf-8-sig"), ("ÄÖÜ", "utf-16-be"), ("Éléphant niño", "cp1252"), ("œuf", "cp1252")],
)
def test_a_short_file_is_not_taken_for_another_encoding(root, label, encoding):
    (root / "labels.csv").write_text(f"image,label\n007,{label}\n", encoding=encoding)
    assert folder.load(root)[0].load().label == label
