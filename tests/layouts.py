"""Tiny datasets in the official layouts."""

import json

import numpy as np
import yaml
from pycocotools import mask as coco_mask

from tests.helpers import ROOT, save, scene

COCO_IDS = sorted(set(range(1, 91)) - {12, 26, 29, 30, 45, 66, 68, 69, 71, 83})
ATTRIBUTES = yaml.safe_load((ROOT / "conf/model/face_cnn.yaml").read_text(encoding="utf-8"))["classes"]


def imagenet_s(root, flat=False):
    """Image 1 shows class 1, a goldfish, beside ignored pixels. Image 2 has two classes."""
    wnids = ["n01443537", *(f"n099999{index:02d}" for index in range(49))]
    for wnid in wnids:
        (root / "ImageNetS50/validation-segmentation" / wnid).mkdir(parents=True)
    for number, beside in ((1, 1000), (2, 7)):
        image, mask = scene(number, (40, 60))
        ids, name = mask * 1, f"ILSVRC2012_val_{number:08d}"
        ids[-4:] = beside
        colours = np.dstack([ids % 256, ids // 256, 0 * ids]).astype(np.uint8)
        save(root / "ImageNetS50/validation-segmentation" / wnids[0] / f"{name}.png", colours)
        save(root / ("ILSVRC2012_img_val" if flat else f"ImageNetS50/validation/{wnids[3]}") / f"{name}.JPEG", image)
    return root


def coco(root, encoding="utf-8"):
    """Image 9 is grey, with a polygon, a crowd and a compressed RLE. Image 4 has no annotation."""
    block = np.zeros((40, 60), np.uint8, order="F")
    block[30:, 50:] = 1
    compressed = coco_mask.encode(block)
    shapes = [
        (1, [[10, 10, 30, 10, 30, 20, 10, 20]]),
        (1, {"size": [40, 60], "counts": [0, 80, 2320]}),
        (90, {"size": [40, 60], "counts": compressed["counts"].decode()}),
    ]
    content = {
        "images": [{"id": id_, "file_name": f"{id_:012d}.jpg", "height": 40, "width": 60} for id_ in (9, 4)],
        "annotations": [{"image_id": 9, "category_id": category, "segmentation": shape} for category, shape in shapes],
        "categories": [{"id": id_, "name": f"é{id_}"} for id_ in reversed(COCO_IDS)],
    }
    save(root / "val2017/000000000009.jpg", scene(0, (40, 60))[0][..., 0])
    save(root / "val2017/000000000004.jpg", scene(1, (40, 60))[0])
    (root / "annotations").mkdir()
    (root / "annotations/instances_val2017.json").write_text(json.dumps(content, ensure_ascii=False), encoding=encoding)
    return root


def celeba(root, encoding="utf-8", separator=" "):
    """Face 3 has brown hair and no glasses, 10 is bald, and 2001 has black hair and glasses."""
    root = root / "CelebAMask-HQ"
    faces = {2001: ["Black_Hair", "Eyeglasses"], 3: ["Brown_Hair"], 10: ["Bald"]}
    lines = [str(len(faces)), separator.join(ATTRIBUTES)]
    for face, present in faces.items():
        image, mask = scene(face, (64, 64))
        save(root / "CelebA-HQ-img" / f"{face}.jpg", image)
        for part in ["hair"] + ["eye_g"] * ("Eyeglasses" in present):
            path = root / "CelebAMask-HQ-mask-anno" / str(face // 2000) / f"{face:05d}_{part}.png"
            save(path, np.dstack([mask[::2, ::2]] * 3))
        lines.append(
            f"{face}.jpg {separator}" + separator.join("1" if name in present else "-1" for name in ATTRIBUTES)
        )
    (root / "CelebAMask-HQ-attribute-anno.txt").write_text("\r\n".join(lines), encoding=encoding)
    return root


def mvtec(root, category="hazelnut"):
    """Grey images, as some categories have."""
    for seed, place in enumerate(
        ["train/good/000", "train/good/001", "test/good/000", "test/cut/000", "test/hole/000"]
    ):
        image, mask = scene(seed, (64, 64))
        save(root / category / f"{place}.png", image[..., 0])
        if "good" not in place:
            save(root / category / f"{place.replace('test', 'ground_truth')}_mask.png", mask)
    return root


def yolo_that_detects(path, architecture, classes, image, size, favourite=0, names=None):
    """A checkpoint as ultralytics saves it. Its untrained network finds the class `favourite` in `image`."""
    import torch
    from ultralytics.nn.tasks import DetectionModel

    with torch.random.fork_rng([]), torch.no_grad():
        torch.manual_seed(0)
        network = DetectionModel(f"{architecture}.yaml", nc=classes, verbose=False)
        network.names = dict(enumerate(names)) if names else network.names
        for layer in network.modules():
            if isinstance(layer, torch.nn.BatchNorm2d):
                layer.momentum = 1.0
        shown = torch.nn.functional.interpolate(torch.tensor(image).permute(2, 0, 1)[None] / 255, size, mode="bilinear")
        network.train()(torch.cat([shown, shown.flip(1), torch.full_like(shown, 0.5), torch.rand(2, 3, *size)]))
        for branch in network.model[-1].cv3:
            weights = 0.2 * branch[-1].weight[favourite]
            branch[-1].weight.zero_()[favourite] = weights
            branch[-1].bias.fill_(-9)[favourite] = 0.5
    torch.save({"model": network.eval().half(), "ema": None, "train_args": {}}, path)
