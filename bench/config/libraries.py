"""A method's `_target_` may be a class of Captum or pytorch-grad-cam. It then runs through that library's adapter."""

from bench.base.schema import Spec

_ADAPTERS = {
    "captum": "methods.captum_adapter.captum_attribution",
    "pytorch_grad_cam": "methods.grad_cam_adapter.class_activation_map",
}


def with_an_adapter(spec: Spec) -> Spec:
    library = str(spec["_target_"]).partition(".")[0]
    if library not in _ADAPTERS:
        return spec
    # A CAM is a size, and so is not negated where the image lowers ν.
    signs = {"signed": False} if library == "pytorch_grad_cam" or spec.get("channels", "sum") != "sum" else {}
    return signs | spec | {"_target_": _ADAPTERS[library], "algorithm": spec["_target_"]}


def runs_a_library(spec: Spec) -> bool:
    return spec.get("_target_") in _ADAPTERS.values()
