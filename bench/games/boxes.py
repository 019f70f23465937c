"""One detection among a detector's proposals: which it is, what ν is, and which object it shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from datasets.sample import Sample

SAME_OBJECT = 0.5  # the IoU from which two boxes mean one object


class Detection(NamedTuple):
    box: np.ndarray  # x0, y0, x1, y1 in the image's pixels
    target: int
    confidence: float

    @property
    def corners(self) -> str:
        return f"[{','.join(str(round(value)) for value in self.box.tolist())}]"


class Proposals(NamedTuple):
    boxes: np.ndarray  # (..., Q, 4), as in `Detection`
    scores: np.ndarray  # (..., Q, classes)

    @classmethod
    def of(cls, outputs: np.ndarray, classes: int, shape: tuple[int, ...]) -> "Proposals":
        """Read the rows that `AllProposals` gives. Boxes end at the image's borders."""
        table = outputs.reshape(*outputs.shape[:-1], -1, 4 + classes)
        return cls(table[..., :4].clip(0, 1) * np.array([shape[1], shape[0]] * 2, np.float32), table[..., 4:])

    def detections(self, least: float, most_overlap: float) -> list[Detection]:
        """Return one image's detections, the most confident first. Of boxes that overlap more, the best stands."""
        confidences, found = self.scores.max(1), list[Detection]()
        for index in np.argsort(-confidences, kind="stable")[: np.count_nonzero(confidences > least)]:
            box, target = self.boxes[index], int(self.scores[index].argmax())
            if not any(other.target == target and iou(other.box, box) > most_overlap for other in found):
                found.append(Detection(box, target, float(confidences[index])))
        return found

    def support(self, box: np.ndarray) -> np.ndarray:
        """Return each class's largest product of a proposal's IoU with `box` and its confidence (Chen et al., 2025)."""
        return (iou(self.boxes, box)[..., None] * self.scores).max(-2)


def iou(boxes: np.ndarray, box: np.ndarray) -> np.ndarray:
    shared = (np.minimum(boxes[..., 2:], box[2:]) - np.maximum(boxes[..., :2], box[:2])).clip(min=0).prod(-1)
    one, other = ((corners[..., 2:] - corners[..., :2]).clip(min=0).prod(-1) for corners in (boxes, box))
    return shared / np.maximum(one + other - shared, 1e-9)


def object_in(sample: Sample, box: np.ndarray, categories: Sequence[int] | None) -> np.ndarray | None:
    """Return the instance of `categories` that the box means, if any. With no instances, take the mask in the box."""
    if sample.instances and categories is not None:
        masks = (mask for category, mask in sample.instances if category in categories and mask.any())
        best = max(masks, key=lambda mask: float(iou(_box_around(mask), box)), default=None)
        return best if best is not None and iou(_box_around(best), box) >= SAME_OBJECT else None
    truth = np.asarray(sample.mask) & inside(box, sample.image.shape[:2])
    return truth if truth.any() else None


def inside(box: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the mask of the pixels whose centres lie in the box."""
    rows, columns = (np.arange(side) + 0.5 for side in shape)
    return ((box[1] <= rows) & (rows <= box[3]))[:, None] & (box[0] <= columns) & (columns <= box[2])


def _box_around(mask: np.ndarray) -> np.ndarray:
    rows, columns = np.flatnonzero(mask.any(1)), np.flatnonzero(mask.any(0))
    return np.array([columns[0], rows[0], columns[-1] + 1, rows[-1] + 1], float)
