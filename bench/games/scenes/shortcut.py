"""A head that has learnt a shortcut: it reads one mark on a photo, and ignores four decoys (after BackX, 2024)."""

import logging
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.base.environment import cache_folder, made_once
from bench.base.files import file_hash, fingerprint, write_file
from bench.base.schema import SetUp
from bench.games.classifier import Classifier
from bench.games.game import About, MaskingGame
from bench.games.model import Skip
from bench.games.scenes.drawing import chance_of
from bench.games.scenes.marks import KINDS, Laid, laid_out, marked
from datasets.sample import Sample

if TYPE_CHECKING:
    from bench.networks.engines.runner import Runner

COMMITTED_HEADS = Path(__file__).with_name("heads")
_RECIPE = 1  # raise it with any change to the marks or to the training
log = logging.getLogger(__name__)


@dataclass
class Shortcut(Classifier):
    """Explains the head's logit of one mark, which is drawn for each photo. The photo's own class plays no part."""

    mark: str = "sticker"  # one of KINDS
    layer: str | None = None  # that the head reads

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mark not in KINDS:
            raise ValueError(f"model.mark must be {' or '.join(KINDS)}, not {self.mark!r}")
        if self.randomise is not None:
            raise ValueError("model.randomise does not apply to a head, which is trained on the network's features")

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"head": file_hash(self._head_file), "seed": self.runtime.seed}

    def game_of_class(self, sample: Sample, which: str | int) -> MaskingGame:
        if self.crop_made:
            sample = sample.cropped(*self.crop_made.window(sample.image.shape, self.input_size))
        photo, chance = sample.resized(self.input_size).image, chance_of(self.runtime.seed, sample.id)
        marks = laid_out(self.mark, photo.shape[:2], chance)
        target = int(chance.randint(len(marks)))
        self._check_what_decides(photo, marks, target)
        scene = Sample(sample.id, marked(photo, marks), marks[target].mask, group=sample.group)
        background = self.background(scene.image)
        empty, full = self.end_outputs(scene.image, background, self._raw_runner)[:, target].tolist()
        about = About(
            marks[target].mark.name,
            SetUp(target, empty, full),
            value=f"the head's {self.value or 'logit'}",
            ignored=np.any([laid.mask for laid in marks if laid is not marks[target]], axis=0),
            is_probability=self.value == "probability",
        )
        return self.make_game(scene, background, partial(self._open, scene), target=target, about=about)

    def _check_what_decides(self, photo: np.ndarray, marks: list[Laid], target: int) -> None:
        """Take each mark off in turn. The answer must change with the target, and with no other."""
        engine = self._raw_runner.reference

        def says_yes(taken_off: Laid | None) -> bool:
            picture = marked(photo, [laid for laid in marks if laid is not taken_off])
            return bool(engine.outputs(engine.tensor(self.normalise(picture)))[0, target] > 0)

        if not says_yes(None) or says_yes(marks[target]):
            raise Skip("the mark does not change the head's answer")
        if not all(says_yes(laid) for laid in marks if laid is not marks[target]):
            raise Skip("a decoy changes the head's answer")

    def _explaining(self, raw: "Runner") -> "Runner":
        from bench.networks.adapter import Probabilities

        if self.value != "probability":
            return raw
        return self.make_runner(Probabilities(raw.module, are_apart=True, grid=None), self._is_traceable)

    @cached_property
    def _raw_runner(self) -> "Runner":
        from safetensors.torch import load_file

        from bench.games.scenes.head import Head, WithHead

        head = Head(load_file(self._head_file))
        return self.make_runner(WithHead(self._adapted, self._layer, head), self._is_traceable)

    @cached_property
    def _layer(self) -> str:
        from bench.games.scenes.head import layer_for_a_head

        noise = np.random.default_rng(0).standard_normal((*self.input_size, 3), np.float32)
        return layer_for_a_head(self._adapted, self._trained_runner.reference.tensor(noise), self.layer)

    @cached_property
    def _head_file(self) -> Path:
        """The committed head of this network, or else one in the cache, which is trained on first use."""
        network = [self._identity["weights"], self._identity.get("code"), self.layer]
        scale = [np.broadcast_to(self._needed(key), 3).astype(float).round(6).tolist() for key in ("mean", "std")]
        name = f"{self.mark}-{fingerprint(_RECIPE, network, self.input_size, scale)[:16]}.safetensors"
        if (COMMITTED_HEADS / name).is_file():
            return COMMITTED_HEADS / name
        return made_once(cache_folder() / "heads" / name, self._train)

    def _train(self, path: Path) -> None:
        from safetensors.torch import save

        from bench.games.scenes.head import trained

        def as_input(picture: np.ndarray) -> Any:
            return self._trained_runner.reference.tensor(self.normalise(picture))

        log.info("Training a head to find each %s. This happens once for a network.", self.mark)
        write_file(path, save(trained(self._adapted, self._layer, self.mark, self.input_size, as_input)))
