"""One object twice, of which the network sees one. The idea is DiFull's (Rao et al., 2022)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bench.base.schema import SetUp
from bench.games.classifier import Classifier
from bench.games.game import MaskingGame
from bench.games.model import Misconfigured, Skip
from bench.games.scenes.drawing import Chance, Window, apart, built_in_photos, chance_of, collage, placed, scaled
from datasets.sample import Sample, nearest

if TYPE_CHECKING:
    import torch

_SIDES = 0.37, 0.41  # of a copy, as shares of the scene's
_MARGIN = 0.1  # around the object, as a share of its side
_LAYOUTS = 12  # that a photo is tried in
_OTHER_OBJECTS = 3  # of which one is near the middle, so that a map which marks what stands out scores little
_OFF_CENTRE = 0.06
_NEAR_THE_TOP = 1 / 200  # of the classes: five of ImageNet's, and else at least one
_LEAST_COST = 2 / 3  # of hiding the object, as a share of ν(N) − ν(∅)


@dataclass
class Twins(Classifier):
    """Lays two copies of a photo's object on a collage. The network always sees one of them as the fill."""

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"scene": "twins", "seed": self.runtime.seed}

    def game_of_class(self, sample: Sample, which: str | int) -> MaskingGame:
        if self.task != "single_label":
            raise Misconfigured(f"Twins need a classifier that gives one answer, and model.kind is {self.task}.")
        plain = super().game_of_class(sample, which)
        chance = chance_of(self.runtime.seed, sample.id)
        for _ in range(_LAYOUTS):
            (scene, twin), swapped = _laid_out(plain.sample, chance)
            background = self.background(scene.image)
            set_up = self._set_up_if_the_object_decides(scene, twin, background, plain.target)
            # Either copy must serve, or the choice of layouts would tell which of them is seen.
            if set_up and self._set_up_if_the_object_decides(*swapped, background, plain.target):
                about = replace(plain.about, set_up=set_up, ignored=twin, prediction="")
                opener = partial(self._open, scene, around=partial(self._shut_off, twin))
                return self.make_game(scene, background, opener, target=plain.target, about=about, unseen=twin)
        raise Skip("the network does not know its object at that size, or the rest of the scene counts for as much")

    def _set_up_if_the_object_decides(
        self, scene: Sample, twin: np.ndarray, background: np.ndarray, target: int
    ) -> SetUp | None:
        """The seen copy alone must rank its class near the top, and hiding its object must cost most of ν's rise."""
        engine, truth = self._trained_runner.reference, np.asarray(scene.mask)
        outputs = engine.bind(self.normalise(scene.image), self.normalise(background))
        alone = outputs(np.asarray(scene.tile)[None])[0]
        if np.sum(alone > alone[target]) >= _NEAR_THE_TOP * len(alone):
            return None
        empty, full, without = outputs(np.stack([np.zeros_like(twin), ~twin, ~twin & ~truth]))[:, target].tolist()
        return SetUp(target, empty, full) if full - without > _LEAST_COST * (full - empty) > 0 else None

    def _shut_off(self, twin: np.ndarray, network: "torch.nn.Module", game: MaskingGame) -> "torch.nn.Module":
        import torch

        from bench.networks.adapter import ShutOff

        fill = torch.from_numpy(self.normalise(game.background)).permute(2, 0, 1)
        return ShutOff(network, torch.from_numpy(twin), fill)


def _laid_out(photo: Sample, chance: Chance) -> list[tuple[Sample, np.ndarray]]:
    """Return the scene as each copy in turn is seen, with the object in it as the ground truth, and the other copy."""
    shape = photo.image.shape[:2]
    own = photo.mask if photo.mask is not None and photo.mask.any() else np.ones(shape, bool)
    whole = np.ones(np.ceil(np.multiply(shape, chance.uniform(*_SIDES))).astype(int), bool)
    core = nearest(np.pad(np.ones((4, 4), bool), 3), whole.shape)  # of another object, which the twins leave free
    image, cutting = collage(shape, chance, without=photo.id), _around(own)
    others = chance.permutation([name for name in built_in_photos() if name != photo.id])[:_OTHER_OBJECTS]
    top, left = ((0.5 + chance.uniform(-_OFF_CENTRE, _OFF_CENTRE, 2)) * shape - np.divide(whole.shape, 2)).astype(int)
    middle = slice(top, top + whole.shape[0]), slice(left, left + whole.shape[1])
    one, other, *beneath = apart(
        [whole, whole, *[core] * (len(others) - 1)], shape, chance, placed(core, middle, shape)
    )
    for name, window in zip(others, [*beneath, middle], strict=True):
        rival = built_in_photos()[name]
        image[window] = scaled(rival.image[_around(np.asarray(rival.mask))], whole.shape)
    image[one] = image[other] = scaled(photo.image[cutting], whole.shape)
    scene, scenes = Sample(photo.id, image, None, photo.label, photo.group, class_names=photo.class_names), []
    for seen, ignored in [(one, other), (other, one)][:: chance.choice([1, -1])]:
        truth = placed(nearest(own[cutting], whole.shape), seen, shape)
        scenes.append((replace(scene, mask=truth, tile=placed(whole, seen, shape)), placed(whole, ignored, shape)))
    return scenes


def _around(mask: np.ndarray) -> Window:
    """Return a window of the image's proportions that holds the object."""
    inside = np.argwhere(mask)
    first, last, sides = inside.min(0), inside.max(0) + 1, np.array(mask.shape)
    size = np.ceil(sides * min(((last - first) / sides).max() * (1 + _MARGIN), 1)).astype(int)
    top, left = ((first + last - size) // 2).clip(0, sides - size)
    return slice(top, top + size[0]), slice(left, left + size[1])
