"""Get a network's OpenVINO engine with the least work: from memory, from the cache folder, or by converting it."""

import logging
from collections.abc import Callable
from functools import partial

import torch

from bench.base.files import fingerprint
from bench.networks.computation import Computation
from bench.networks.engines import graph_cache, openvino_engine
from bench.networks.engines.openvino_engine import Graph, OpenVinoEngine, Program

Check = Callable[[OpenVinoEngine], None]  # raises an error unless the engine agrees with torch
log = logging.getLogger(__name__)


class _Latest:
    """What this process last compiled and checked. It outlives a call from Python, for the next one."""

    def __init__(self) -> None:
        self.hold()

    def hold(self, key: str = "", graph: Graph = None, made_for: object = None, program: Program = None) -> None:
        self.key, self.graph, self.made_for, self.program = key, graph, made_for, program


_latest = _Latest()


def engine_for(
    module: torch.nn.Module,
    image: torch.Tensor,
    precision: str,
    traced_on: torch.Tensor,
    computation: Computation,
    check: Check,
) -> OpenVinoEngine:
    """Return a checked engine for images like this one. `computation` is the network's on the image `traced_on`."""
    key = fingerprint(computation.digest, torch.__version__, openvino_engine.VERSION)
    made_for = image.shape, [sizes.tolist() for sizes in openvino_engine.inputs_of(module, image)[1:]], precision
    if (_latest.key, _latest.made_for) == (key, made_for):
        return OpenVinoEngine(_latest.program, precision)
    graph = _latest.graph if _latest.key == key else None
    _latest.hold()  # nothing, so that two programs never fill the memory
    if graph is not None:  # it has passed the check at another size, and each game checks its own ends
        _latest.hold(key, graph, made_for, openvino_engine.compiled(graph, module, image, precision))
        return OpenVinoEngine(_latest.program, precision)

    def checked(graph: Graph) -> OpenVinoEngine:
        program = openvino_engine.compiled(graph, module, image, precision)
        check(engine := OpenVinoEngine(program, precision))
        _latest.hold(key, graph, made_for, program)
        return engine

    if path := graph_cache.find(key):
        try:
            log.debug("OpenVINO reads the converted network from %s.", path.parent)
            return checked(openvino_engine.read(path))
        except Exception as error:  # its files may be damaged
            log.debug("That failed: %s", error)
    log.debug("The network is converted for OpenVINO.")
    graph = openvino_engine.converted(module, traced_on)
    engine = checked(graph)
    graph_cache.keep(key, partial(openvino_engine.save, graph))
    return engine
