"""Programs that build, change or schedule games as the releases did."""

from dataclasses import replace

import numpy as np
import pytest

from bench.games.game import Abilities, About
from datasets.sample import Sample
from methods.contract import Unsupported
from tests.helpers import quick, scene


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


@pytest.mark.parametrize("overlap", [1, 2])
def test_the_released_computer_still_computes(data, overlap):
    from bench.computing import Computer
    from bench.config import load_config
    from bench.job import Job

    job = Job(load_config(quick(data, "out", "model=residual", "engine=torch", "limit=2", f"overlap={overlap}")))
    work, finished = [(case, job.missing(case)) for case in job.cases()], []
    job.read_ahead(work[0][0])
    computer = Computer(job, work[0][0])
    computer.compute(work, lambda case, calls: finished.append(case.id) if calls is None else None)
    assert (computer.plan is not None, sorted(finished)) == (overlap > 1, ["a", "b"])
    assert [job.missing(case) for case, _ in work] == [{}, {}]
