"""OpenVINO on the CPU: a stream for each core and one image a request, which beats batching."""

import contextlib
import io
import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch

from bench.base.environment import cores
from bench.networks.engines.masking import mask_planes

with contextlib.redirect_stdout(io.StringIO()):  # it announces that its telemetry is off
    import openvino

Graph: TypeAlias = openvino.Model
Program: TypeAlias = openvino.CompiledModel
VERSION = openvino.get_version()
_PRECISIONS = {"float32": ("f32", "FP32"), "bfloat16": ("bf16", "BF16"), "float16": ("f16", "FP16")}


def supports(precision: str) -> bool:
    return _PRECISIONS[precision][1] in openvino.Core().get_property("CPU", "OPTIMIZATION_CAPABILITIES")


def converted(module: torch.nn.Module, example: torch.Tensor) -> Graph:
    """Return the network's graph. One that is told its sizes leaves those of its images open."""
    inputs = inputs_of(module, example)
    shapes = [list(example.shape)] if len(inputs) == 1 else [[1, 3, -1, -1], list(inputs[1].shape)]
    with _in_silence(), torch.no_grad():
        traced = torch.jit.trace(module, inputs, check_trace=False)
        return openvino.convert_model(traced, example_input=inputs, input=shapes)


def save(graph: Graph, path: Path) -> None:
    openvino.save_model(graph, path, compress_to_fp16=False)


def read(path: Path) -> Graph:
    return openvino.Core().read_model(path)


def compiled(graph: Graph, module: torch.nn.Module, example: torch.Tensor, precision: str) -> Program:
    """Compile the module's graph for images of this one size, which is faster than for any size."""
    if not supports(precision):
        raise ValueError(f"this processor has no {precision} instructions, so {precision} will be slow")
    for sizes in inputs_of(module, example)[1:]:
        graph = graph.clone()
        parameter = graph.get_parameters()[1]
        parameter.output(0).replace(openvino.op.Constant(sizes.numpy()).output(0))
        graph.remove_parameter(parameter)
        graph.reshape(list(example.shape))
    settings = {
        "NUM_STREAMS": cores(),
        "INFERENCE_NUM_THREADS": cores(),
        "INFERENCE_PRECISION_HINT": _PRECISIONS[precision][0],
        "ENABLE_CPU_PINNING": False,  # other jobs may share the machine
    }
    return openvino.Core().compile_model(graph, "CPU", settings)


def inputs_of(module: Any, images: torch.Tensor) -> tuple[torch.Tensor, ...]:
    return (images, module.sizes_for(images)) if hasattr(module, "sizes_for") else (images,)


class OpenVinoEngine:
    def __init__(self, program: Program, precision: str) -> None:
        # More than there are streams, so that the next image is ready when one finishes. They have no callback in
        # Python, whose thread could wait for the GIL while the program is being freed, and so hang the process.
        self._requests = [program.create_infer_request() for _ in range(2 * cores())]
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
            outputs: list[np.ndarray] = []
            at_work: deque[Any] = deque()

            def finish_the_oldest() -> None:
                request = at_work.popleft()
                request.wait()
                outputs.append(request.get_output_tensor().data.copy())

            try:
                for mask, request in zip(masks, cycle(self._requests)):
                    if len(at_work) == len(self._requests):
                        finish_the_oldest()
                    apply(mask, request.get_input_tensor().data)
                    request.start_async()
                    at_work.append(request)
            finally:
                while at_work:
                    finish_the_oldest()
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
