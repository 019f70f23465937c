"""OpenVINO on the CPU: a stream for each core and one image a request, which beats batching."""

import contextlib
import io
import logging
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch

from bench.base.environment import cores
from bench.networks.engines.masking import mask_planes

with contextlib.redirect_stdout(io.StringIO()):  # it announces that its telemetry is off
    import openvino

_PRECISIONS = {"float32": ("f32", "FP32"), "bfloat16": ("bf16", "BF16"), "float16": ("f16", "FP16")}


def supports(precision: str) -> bool:
    return _PRECISIONS[precision][1] in openvino.Core().get_property("CPU", "OPTIMIZATION_CAPABILITIES")


class OpenVinoEngine:
    def __init__(self, module: torch.nn.Module, example: torch.Tensor, precision: str) -> None:
        core, hint = openvino.Core(), _PRECISIONS[precision][0]
        if not supports(precision):
            raise ValueError(f"this processor has no {precision} instructions, so {precision} will be slow")
        with _in_silence(), torch.no_grad():
            traced = torch.jit.trace(module, example, check_trace=False)
            model = openvino.convert_model(traced, example_input=example, input=[list(example.shape)])
        settings = {
            "NUM_STREAMS": cores(),
            "INFERENCE_NUM_THREADS": cores(),
            "INFERENCE_PRECISION_HINT": hint,
            "ENABLE_CPU_PINNING": False,  # other jobs may share the machine
        }
        # A request more than there are streams, so that the next image is ready when one finishes.
        self._queue = openvino.AsyncInferQueue(core.compile_model(model, "CPU", settings), cores() + 1)
        self._queue.set_callback(_collect)
        self.name = f"openvino {precision}"

    def bind(self, image: np.ndarray, background: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        kept, hidden = (np.ascontiguousarray(picture.transpose(2, 0, 1)[None]) for picture in (image, background))
        difference = kept - hidden

        def apply(mask: np.ndarray, masked: np.ndarray) -> None:
            if mask.dtype == bool:
                mask_planes(mask, kept, hidden, masked)
            else:
                np.multiply(difference, mask, out=masked)
                masked += hidden

        def evaluate(masks: np.ndarray) -> np.ndarray:
            outputs: list[Any] = [None] * len(masks)
            try:
                for index, mask in enumerate(masks):
                    request = self._queue[self._queue.get_idle_request_id()]
                    apply(mask, request.get_input_tensor().data)
                    self._queue.start_async(userdata=(outputs, index))
            finally:
                self._queue.wait_all()
            return np.concatenate(outputs)

        return evaluate


@contextlib.contextmanager
def _in_silence() -> Iterator[None]:
    """A trace reads every attribute of a network, and some of transformers' complain when read."""
    logger = logging.getLogger("transformers")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        logger.setLevel(level)


def _collect(request: Any, destination: tuple[list[Any], int]) -> None:
    outputs, index = destination
    outputs[index] = request.get_output_tensor().data.copy()
