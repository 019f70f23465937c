"""What the models with a network share: weights, preprocessing and the engine."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bench.base.files import file_hash
from bench.base.targets import Spec, build, code_hash
from bench.config.fills import INPAINT, NOISE, fill_in_words
from bench.games.background import inpainted, replacement_image
from bench.games.batcher import ACCELERATOR_BATCH, CPU_BATCH, Batcher
from bench.games.game import Abilities, About, MaskingGame, Opener, Variation, finite
from bench.games.model import Model, OnDevice
from bench.games.unrounded import unrounded
from bench.networks.findings import Findings, findings_of
from bench.networks.hub import Repository, Snapshot, find
from bench.networks.runtime import Runtime
from datasets.sample import Sample
from methods.contract import Unsupported

if TYPE_CHECKING:
    import torch

    from bench.networks.engines.runner import Read, Runner
    from bench.networks.placement import FirstPass


@dataclass(frozen=True)
class _Recipe:
    """What a game is made of, so that a variation of it can be made too."""

    sample: Sample
    background: np.ndarray
    replacement: str | None  # None where the model has a fill of its own
    runner: "Runner"
    read: "Read | None"
    open_network: Callable[..., Any] | None
    target: int = 0
    about: About = field(default_factory=About)
    unseen: np.ndarray | None = None  # the pixels that the network always gets as the background

    def as_seen(self, picture: np.ndarray) -> np.ndarray:
        return picture if self.unseen is None else np.where(self.unseen[..., None], self.background, picture)


@dataclass
class NetworkModel(Model, OnDevice):
    """A model whose games call a network. It loads the weights, and binds the network to each image."""

    network: Spec  # a factory that returns an nn.Module
    weights: str | None = None
    source: Spec | None = None  # where the weights come from when none are given
    training: Spec | None = None  # the recipe for `python -m bench.train`
    runtime: Runtime = field(default_factory=Runtime)
    has_one_size: ClassVar[bool] = False  # whether all its games have images of the same size
    rounding: ClassVar[float] = 0  # see `Runner`
    unkeyed: ClassVar[tuple[str, ...]] = ()  # settings that decide no result
    takes_floats: ClassVar[bool] = False  # whether an image that came as floats reaches the network unrounded
    takes_replacement: ClassVar[bool] = False  # whether the config's `replacement` says what its hidden pixels show
    # The run sets these two, which are no keys of a config.
    expected_calls = math.inf  # on images of the next game's size
    remembered_as = ""  # a hash of the settings, if what trials show is to serve later calls from Python

    def identity(self) -> dict[str, Any]:
        return self._identity

    def prepare(self) -> None:
        _ = self.runner

    def weights_file(self, obtain: bool = True) -> Path | None:
        """Return the file of weights, or None if the factory brings its own. `obtain` allows a download or training."""
        if self.weights is not None:
            if not Path(self.weights).is_file():
                raise FileNotFoundError(f"model.weights: {self.weights} is not a file")
            return Path(self.weights)
        return self.weights_source.locate(self, obtain) if self.source else None

    @cached_property
    def weights_source(self) -> Any:
        return build(self.source) if self.source else None

    @cached_property
    def snapshot(self) -> Snapshot | None:
        """The network's files, if its source is the hub or a folder like the hub's."""
        source = self.weights_source
        return find(source.name, source.revision) if isinstance(source, Repository) else None

    def new_network(self, seed: int = 0) -> "torch.nn.Module":
        import torch

        from bench.networks.architectures.programs import as_module
        from methods.randomness import seeded

        with seeded(seed):
            module = as_module(build(self.network))
        if not isinstance(module, torch.nn.Module):
            raise ValueError(f"{self.network['_target_']} must return an nn.Module, not {type(module).__name__}")
        return module

    @cached_property
    def architecture(self) -> "torch.nn.Module":
        """The network, which can tell its preprocessing before it has weights."""
        return self.new_network()

    @cached_property
    def module(self) -> "torch.nn.Module":
        """The network with its weights, frozen."""
        if (self.weights or not self.snapshot) and (path := self.weights_file()):
            self.load_weights(self.architecture, path)
        return self.frozen(self.architecture)

    @staticmethod
    def frozen(module: "torch.nn.Module") -> "torch.nn.Module":
        """Return the network as games run it: unwrapped, in float32, with weights of its own that nothing trains."""
        from bench.networks.placement import own_weights
        from bench.networks.wrappers import unwrap_layers

        unwrap_layers(module)
        own_weights(module)
        for parameter in module.parameters():  # a TorchScript module has no requires_grad_ of its own
            parameter.requires_grad_(False)
        return module.float().eval()

    def load_weights(self, module: "torch.nn.Module", path: Path) -> None:
        from bench.networks.weights.checkpoints import load_file

        load_file(module, path)

    @cached_property
    def runner(self) -> "Runner":
        """The network whose outputs are explained, with its engines."""
        raise NotImplementedError

    def make_runner(self, module: "torch.nn.Module", traceable: bool = True) -> "Runner":
        from bench.networks.engines.runner import Runner

        return Runner(module, self.runtime, self.device, traceable, self.rounding)

    @cached_property
    def device(self) -> "torch.device":
        """The device on which the network computes. The first use moves it there, by `place`."""
        raise NotImplementedError

    @cached_property
    def findings(self) -> Findings:
        tried = self.network_to_recognise() if self.remembered_as else None
        return findings_of(*tried, self.device, self.remembered_as) if tried else Findings()

    def network_to_recognise(self) -> "tuple[torch.nn.Module, tuple[int, int]] | None":
        """Return the module whose steps tell this model from any other, with a size of image that it takes."""
        return None

    def place(self, network: "torch.nn.Module", first_pass: "FirstPass") -> "torch.device":
        """Move the network to the device that the run asks for, try it there, and return where it ends up."""
        from bench.networks.placement import place

        if not self.remembered_as:  # which stores no results
            _ = self._identity  # taken first, because moving a saved program changes its code
        return place(network, self.runtime.device, first_pass)

    @cached_property
    def batcher(self) -> Batcher:
        return Batcher(self.runtime.batch_size or (CPU_BATCH if self.device.type == "cpu" else ACCELERATOR_BATCH))

    def normalise(self, picture: np.ndarray) -> np.ndarray:
        """Turn an (H, W, 3) picture from 0 to 255 into the network's input, which is still (H, W, 3)."""
        return picture.astype(np.float32) / 255

    def end_outputs(self, image: np.ndarray, background: np.ndarray, runner: "Runner | None" = None) -> np.ndarray:
        """Return all outputs on ∅ and N, by torch in float32, so that no engine can change which samples are kept."""
        return finite((runner or self.runner).ends(self.normalise(image), self.normalise(background), self.batcher.map))

    def beside_its_library(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return our outputs on an image and those that the network's library predicts, if it has a prediction."""
        return None

    def make_game(
        self,
        sample: Sample,
        background: np.ndarray,
        open_network: Opener | None = None,
        runner: "Runner | None" = None,
        read: "Read | None" = None,
        **details: Any,
    ) -> MaskingGame:
        """Return the game that shows `background` behind hidden pixels. `details` are as in `_Recipe`."""
        replacement = self.runtime.replacement if self.takes_replacement else None
        return self._game_of(
            _Recipe(sample, background, replacement, runner or self.runner, read, open_network, **details)
        )

    def background(self, image: np.ndarray, replacement: str | None = None) -> np.ndarray:
        """Return the image with every pixel hidden."""
        replacement = replacement or self.runtime.replacement
        return replacement_image(image, "grey" if replacement == INPAINT else replacement, self.runtime.seed)

    def _game_of(self, recipe: _Recipe) -> MaskingGame:
        from bench.networks.engines.runner import Use

        image, runner, about = recipe.sample.image, recipe.runner, recipe.about
        shown = unrounded(image, recipe.sample) if self.takes_floats else image
        use = Use(recipe.read or np.asarray, recipe.target, self.expected_calls, self.batcher.map)
        masked = runner.bind(self.normalise(recipe.as_seen(shown)), self.normalise(recipe.background), use)

        def evaluate_picture(picture: np.ndarray) -> np.ndarray:
            return masked.on_picture(self.normalise(recipe.as_seen(picture)))

        def inpainting(masks: np.ndarray, by_reference: bool = False) -> np.ndarray:
            seen = recipe.as_seen(image).astype(np.uint8)
            masks = masks if recipe.unseen is None else np.maximum(masks, recipe.unseen)
            pictures = (self.normalise(inpainted(seen, mask)) for mask in masks)
            return np.stack([masked.on_picture(picture, by_reference) for picture in pictures])

        evaluate: Callable[[np.ndarray], np.ndarray] = masked
        can = Abilities(True, evaluate_picture, recipe.open_network, masked.engine_name, masked.by_reference)
        can = replace(can, wait=runner.reference.wait, vary=partial(self._varied, recipe))
        if recipe.replacement == INPAINT:
            evaluate, can = inpainting, replace(can, reference=partial(inpainting, by_reference=True))
        else:
            can = replace(can, known_ends=masked.known_ends)
        if recipe.replacement:
            about = replace(about, fill=fill_in_words(recipe.replacement))
        return MaskingGame(
            recipe.sample, evaluate, recipe.background, self.batcher, recipe.target, can=can, about=about
        )

    def _varied(self, recipe: _Recipe, change: Variation) -> MaskingGame:
        """Return a changed game that explains the same output, even if the model would now choose another."""
        recipe = replace(recipe, about=replace(recipe.about, set_up=None))
        if change.image is not None:
            recipe = replace(recipe, sample=replace(recipe.sample, image=change.image))
        if recipe.replacement:
            replacement = change.replacement or recipe.replacement
            recipe = replace(
                recipe, replacement=replacement, background=self.background(recipe.sample.image, replacement)
            )
        elif change.replacement:
            raise Unsupported("this model hides pixels in a way of its own")
        if change.untrained:
            runner = self.untrained_runner(*change.untrained)
            opener = partial(recipe.open_network, runner=runner) if recipe.open_network else None
            recipe = replace(recipe, runner=runner, open_network=opener)
        return self._game_of(recipe)

    def untrained_runner(self, seed: int, share: float) -> "Runner":
        """Return the network with this share of its layers drawn anew, from the output down."""
        raise Unsupported("only a classifier's weights can be drawn anew")

    @cached_property
    def _identity(self) -> dict[str, Any]:
        places = ("weights", "source", "training", "runtime")  # where things are does not decide a result
        left_out = (*places, *self.unkeyed)
        settings = {field.name: getattr(self, field.name) for field in fields(self) if field.name not in left_out}
        settings = json.loads(json.dumps(settings, default=lambda built: type(built).__name__))  # see Job.model_key
        if self.snapshot:  # its files decide, whatever their name and commit
            settings["network"] |= {"name": self.snapshot.settings_hash(), "revision": None}
        if self.snapshot and not self.weights:
            weights = self.snapshot.weights_hash()
        elif path := self.weights_file():
            weights = file_hash(path)
        else:
            from bench.networks.architectures.programs import program_hash
            from bench.networks.weights.checkpoints import state_hash

            weights = state_hash(self.module)
            if program := program_hash(self.module):
                settings["program"] = program
        settings |= {
            "weights": weights,
            "code": code_hash(self.network),
            "precision": self.runtime.precision,
            "replacement": self.runtime.replacement,
        }
        if self.runtime.replacement == NOISE:
            settings["noise"] = self.runtime.seed
        return {key: value for key, value in settings.items() if value is not None}  # so a new setting changes no key
