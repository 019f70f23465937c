"""The check of a set-up, which is the same for the command, `evaluate`, `attribute` and `bench.explain`.

On the first sample, the model must give scores, equal its library's own prediction, repeat itself, and leave the user's
networks as they were. On labelled samples, its classes must meet the labels.
"""

import sys
import threading
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.games.classifier import Classifier, Verdict
from bench.games.game import MaskingGame, end_masks
from bench.games.model import Misconfigured, Model
from bench.games.network_model import NetworkModel
from bench.games.spot_check import outputs_on
from bench.networks.findings import Findings
from bench.results.keys import are_close
from datasets.notices import some
from datasets.sample import Sample
from methods.randomness import seeded

_OF_THE_LIBRARYS = 1e-3  # of its largest output
_OF_A_BATCH = 1e-2  # of the outputs' spread. Half precision rounds by the batch's size, and stays below this
_BY_LUCK = 1e-3  # how often a model that is halfway from chance to perfect may be refused
_ABOVE_CHANCE = 0.05
_LEAST_GAIN = 0.1  # of the way from chance to perfect. Neighbouring classes look alike, so a shifted order has flukes
_FEWEST_SWAPPED = 8  # samples, of classes that take each other's place
_CALL_EVAL = "If a network in it is in training mode, call its eval()."


@dataclass
class SetUpCheck:
    """Makes a model's games, and stops the run if the first shows a fault."""

    model: Model
    is_the_users: bool  # whether it runs any code of theirs. Ours is known to repeat itself
    _is_prepared: bool = False
    _has_scores: bool = False
    _repeats: bool = False

    def prepare(self) -> None:
        if self._is_prepared:
            return
        if self.is_the_users and isinstance(self.model, NetworkModel):
            with _others_unchanged(self.model):
                self.model.prepare()
        else:
            self.model.prepare()
        self._is_prepared = True

    def game(self, sample: Sample) -> MaskingGame:
        findings = Findings()
        if isinstance(self.model, NetworkModel):
            self.prepare()
            findings = self.model.findings
        if findings.has_passed_the_check:
            with seeded(0):
                return self.model.game(sample)
        if not self._has_scores and isinstance(self.model, NetworkModel):
            if isinstance(self.model, Classifier) and not self.model.assumed:
                _check_scores(self.model, sample)
            _check_against_its_library(self.model, sample)
            self._has_scores = True
        with seeded(0):
            game = self.model.game(sample)
            if self.is_the_users and not self._repeats:
                with _others_unchanged(self.model):
                    _check_repeats(game, getattr(self.model, "rounding", 0))
                self._repeats = True
        findings.has_passed_the_check = True
        return game


def _check_scores(model: Classifier, sample: Sample) -> None:
    """Refuse outputs that may be features, a picture or class numbers, unless the user has said what they are."""
    interface = model.interface
    is_named = any(model.setting(key) is not None for key in ("kind", "classes", "region")) or model.output is not None
    is_like_segments = interface.grid == model.input_size and interface.width != 3 and not interface.like_features
    if interface.grid and not is_named and not is_like_segments:
        raise Misconfigured(
            f"The network returns {interface.width} maps of {interface.grid[0]}×{interface.grid[1]}. If they are "
            f"features, add its head. If each is a class's scores, set {model.line(kind='segmentation')}."
        )
    if interface.like_features and not is_named:
        raise Misconfigured(
            f"The network's {interface.width} outputs look like a backbone's features, since no linear layer makes "
            f"them. Add its head. If they are scores of classes, set {model.line(kind='single_label')}."
        )
    if interface.are_whole and model.task != "regression":
        ends = model.own_ends(sample.resized(model.input_size))
        if np.isin(ends, (0, 1)).all() or (interface.single and (ends == ends.round()).all()):
            raise Misconfigured(
                "The model returns whole numbers, such as class numbers, and no scores. Let it return the logits or "
                f"probabilities before any argmax or threshold. If it counts, set {model.line(kind='regression')}."
            )


def _check_against_its_library(model: NetworkModel, sample: Sample) -> None:
    if isinstance(model, Classifier):
        sample = sample.resized(model.input_size)  # as in its game, which then finds its ends computed
    if (pair := model.beside_its_library(sample.image)) is None:
        return
    ours, theirs = pair
    difference, largest = np.abs(ours - theirs).max(), np.abs(theirs).max()
    if difference > _OF_THE_LIBRARYS * largest + model.rounding:
        raise Misconfigured(
            f"On {sample.id}, the network's library predicts otherwise than this run would: outputs of up to "
            f"{largest:.3g} differ by {difference:.2g}. It may prepare images in a way that the harness cannot follow. "
            "Wrap the network in a module that does those steps itself: docs/how-to/own-model.md shows how."
        )


def _check_repeats(game: MaskingGame, rounding: float) -> None:
    """Refuse a model whose ν is no function of the mask."""
    masks = end_masks(game.image)
    first, again = outputs_on(game, masks), outputs_on(game, masks)
    if not are_close(first.ravel().tolist(), again.ravel().tolist()) and np.abs(first - again).max() > rounding:
        raise Misconfigured(
            f"The model's outputs are random. {_CALL_EVAL} Give any functional.dropout training=self.training."
        )
    allowed = _OF_A_BATCH * np.ptp(first, axis=0).max() + 1e-5 * np.abs(first).max() + rounding
    if np.abs(first[1:2] - outputs_on(game, masks[1:2])).max() > allowed:
        raise Misconfigured(
            f"The model's outputs for an image depend on the rest of its batch. {_CALL_EVAL} Or set batch_size=1."
        )


@contextmanager
def _others_unchanged(model: Model) -> Iterator[None]:
    """Watch each network that the block calls, beside the model's own copy, such as one behind a function.

    If its buffers change, they are put back and the model is refused. So is one that draws at random as it trains.
    """
    own = set(model.module.modules()) if isinstance(model, NetworkModel) else set()
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    thread, seed = threading.get_ident(), torch.get_rng_state()
    buffers: dict[Any, dict[str, tuple[Any, Any]]] = {}  # of each layer: the tensor under each name, and its values

    def note(network: Any, _: Any) -> None:
        if threading.get_ident() == thread and network not in own and network not in buffers:
            for layer in set(network.modules()) - own - buffers.keys():
                named = (pair for pair in layer.named_buffers(recurse=False) if not torch.nn.parameter.is_lazy(pair[1]))
                buffers[layer] = {name: (tensor, tensor.clone()) for name, tensor in named}

    with ExitStack() as stack:
        if "torch._dynamo" in sys.modules:  # or a compiled network would compile our hook
            stack.enter_context(torch.compiler.set_stance("force_eager"))
            stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
        stack.enter_context(torch.nn.modules.module.register_module_forward_pre_hook(note))
        try:
            yield
        finally:
            changed = [layer for layer, before in buffers.items() if _put_back(layer, before)]
            has_drawn = not torch.equal(seed, torch.get_rng_state())
            if any(layer.training for layer in (buffers if has_drawn else changed)):
                raise Misconfigured("The model calls a network that is in training mode. Call that network's eval().")
            if changed:
                raise Misconfigured(
                    f"Calling the model changes the buffers of a {type(changed[0]).__name__} behind it. They have been "
                    "put back. Pass the nn.Module itself, which is copied."
                )


def _put_back(layer: Any, before: dict[str, tuple[Any, Any]]) -> bool:
    """Restore a layer's buffers, and return whether any had changed."""
    has_changed = False
    for name, (tensor, values) in before.items():
        now = getattr(layer, name)
        if now is None or not now.to(values).to_dense().nan_to_num().equal(values.to_dense().nan_to_num()):
            tensor.data = values
            setattr(layer, name, tensor)
            has_changed = True
    return has_changed


def is_order_in_doubt(verdicts: Sequence[Verdict]) -> bool:
    """Tell whether the model has missed a label, and these samples are too few to say why."""
    has_missed = any(verdict.label != verdict.predicted for verdict in verdicts)
    return has_missed and not _is_above_chance(verdicts) and not _is_too_poor(verdicts)


def check_order_of_classes(verdicts: Sequence[Verdict]) -> None:
    """Refuse labels that the model meets no better than chance, or of which it swaps some."""
    if swapped := _swapped(verdicts):
        finding = f"The model takes the classes {some(swapped)} for each other on most of their samples"
    elif verdicts and verdicts[0].needs_accuracy and not _is_above_chance(verdicts) and _is_too_poor(verdicts):
        finding = (
            f"The model gives {_right(verdicts)} of {len(verdicts)} samples their label, hardly more than by chance"
        )
    else:
        return
    raise Misconfigured(
        f"{finding}. Its classes are probably in another order than the labels, or its size, mean or std is wrong. "
        "Name its outputs in their order, as in model.classes=[dog,cat], and label the samples by those names. "
        "If an image has several classes, set model.kind=multi_label. To ignore labels, set model.target=predicted."
    )


def _right(verdicts: Iterable[Verdict]) -> int:
    return sum(verdict.label == verdict.predicted for verdict in verdicts)


def _chance(verdicts: Sequence[Verdict]) -> float:
    return sum(verdict.chance for verdict in verdicts) / len(verdicts)


def _is_above_chance(verdicts: Sequence[Verdict]) -> bool:
    from scipy.special import bdtrc

    right, chance = _right(verdicts), _chance(verdicts)
    is_well_above = right > len(verdicts) * (chance + _LEAST_GAIN * (1 - chance))
    return is_well_above and bdtrc(right - 1, len(verdicts), chance) < _ABOVE_CHANCE


def _is_too_poor(verdicts: Sequence[Verdict]) -> bool:
    """Tell whether there are enough samples to rule out a model that is halfway from chance to perfect."""
    from scipy.special import bdtr

    return bdtr(_right(verdicts), len(verdicts), (1 + _chance(verdicts)) / 2) < _BY_LUCK


def _swapped(verdicts: Sequence[Verdict]) -> list[int]:
    """Return the classes that go round in circles: nearly all samples of each are taken for the next."""
    predictions: dict[int, Counter[int]] = defaultdict(Counter)
    for verdict in verdicts:
        predictions[verdict.label][verdict.predicted] += 1
    taken_for = {}
    for label, counts in predictions.items():
        ((usual, count),) = counts.most_common(1)
        if usual != label and count >= max(3, 0.75 * counts.total()):
            taken_for[label] = usual
    while strays := taken_for.keys() ^ set(taken_for.values()):  # what leads into a circle, or nowhere
        taken_for = {label: usual for label, usual in taken_for.items() if not {label, usual} & strays}
    is_enough = sum(predictions[label][usual] for label, usual in taken_for.items()) >= _FEWEST_SWAPPED
    return sorted(taken_for) if is_enough else []
