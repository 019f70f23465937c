"""One side of the `calls` part of `scripts/speed.py`: what a user waits for, imports included. Prints JSON.

The peers' side never imports `bench`, which would change how the process allocates memory.
"""

import json
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from scripts.workloads import Measured, first_samples, peak_megabytes, timed

RESNET50, SWIN_B = "timm/resnet50.a1_in1k", "microsoft/swin-base-patch4-window7-224"
_BUDGET, _BATCH, _IMAGES = 100, 8, 6


def one_after_another(explain: Callable[[Any, np.ndarray], object], photos: str) -> Measured:
    """Time a loop over images, whose first turn imports the explainer."""
    import timm

    model = timm.create_model(f"hf-hub:{RESNET50}", pretrained=True).eval()
    first, second, *later = (timed(explain, model, sample.image)[0] for sample in first_samples(photos, _IMAGES))
    return {"first": first, "second": second, "later": float(np.mean(later))}


def our_bpt(model: Any, image: np.ndarray) -> object:
    import bench

    return bench.attribute(model, image, ["bpt"], _BUDGET, device="cpu")


def our_gradcam(model: Any, image: np.ndarray) -> object:
    import bench

    return bench.attribute(model, image, ["gradcam"], device="cpu")


def peers_bpt(model: Any, image: np.ndarray) -> object:
    import shap_bpt
    import torch

    kept, hidden = _normalised(model, image), _normalised(model, np.full_like(image, 127))

    @torch.no_grad()
    def nu(masks: np.ndarray) -> np.ndarray:
        return model(torch.where(torch.from_numpy(np.asarray(masks))[:, None], kept, hidden)).numpy()

    return shap_bpt.Explainer(nu, image, num_explained_classes=1).explain_instance(_BUDGET, batch_size=_BATCH)


def peers_gradcam(model: Any, image: np.ndarray) -> object:
    from pytorch_grad_cam import GradCAM

    with GradCAM(model, [model.layer4]) as cam:
        return cam(_normalised(model, image), targets=None)


def _normalised(model: Any, image: np.ndarray) -> Any:
    from torchvision.transforms.functional import normalize, to_tensor

    return normalize(to_tensor(Image.fromarray(image)), model.pretrained_cfg["mean"], model.pretrained_cfg["std"])[None]


def load_and_call(calls: int) -> None:
    """All that a tiny run on Swin-B cannot do without."""
    import torch
    from transformers import AutoModelForImageClassification

    model = AutoModelForImageClassification.from_pretrained(SWIN_B).eval()
    with torch.no_grad():
        for batch in torch.rand(calls, 3, 224, 224).split(_BATCH):
            model(batch)


def tiny_run(*overrides: str) -> Measured:
    """The command, with its report. Return the calls of its one map and of that map's curves."""
    from bench import __main__ as command
    from bench.results.store import Store

    model = "experiment=E1", "model=hub", f"model.network.name={SWIN_B}", "model.target=predicted", "device=cpu"
    sys.argv[1:] = [*model, "methods=[bpt]", "budgets=20", "curve_points=11", "limit=1", *overrides]
    with suppress(SystemExit):
        command.entry_point()
    store = Store(Path(overrides[-1].removeprefix("out=")))
    (key,) = store.jobs()[0]["cases"][0]["results"].values()
    result: Any = store.read("results", key)
    curves = store.arrays("results", key)
    return {"calls": result["model_calls"] + sum(curves[name].shape[1] - 2 for name in ("insertion", "deletion"))}


def main(work: str, *arguments: str) -> None:
    measured: Measured = {}
    if work == "load_and_call":
        load_and_call(int(arguments[0]))
    elif work == "tiny_run":
        measured = tiny_run(*arguments)
    else:
        explainers = {one.__name__: one for one in (our_bpt, our_gradcam, peers_bpt, peers_gradcam)}
        measured = one_after_another(explainers[work], arguments[0])
    print(json.dumps(measured | {"megabytes": peak_megabytes()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
