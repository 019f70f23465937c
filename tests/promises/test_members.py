"""Programs that build, change or schedule games as the releases did."""

from dataclasses import replace

import numpy as np
import pytest

from bench.games.game import Abilities, About
from datasets.sample import Sample
from methods.contract import Unsupported
from tests.helpers import scene


def test_a_game_takes_and_shows_its_released_fields():
    from bench.models.game import Batcher, Game

    image, _ = scene(0)
    game = Game(Sample("a", image), lambda masks: masks[:, 0], image, Batcher(2), 1, "cat", auc_range=(0, 2))
    assert (game.about, game.can) == (About("cat", auc_range=(0, 2)), Abilities())
    with pytest.raises(Unsupported):
        game(np.full((3, 32, 32), 0.5))
    other = replace(game, target_name="dog", blends=True)
    other.panels = {"more": image}
    assert other(np.full((3, 32, 32), 0.5)).tolist() == [0.5] * 3
    assert (other.target_name, other.auc_range, other.calls, list(other.about.panels)) == ("dog", (0, 2), 3, ["more"])
    assert (game.target_name, game.blends, game.panels, game.engine()) == ("cat", False, {}, "numpy float64")
    with pytest.raises(TypeError, match="colour"):
        replace(game, colour=1)
