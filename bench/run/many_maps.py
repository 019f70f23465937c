"""The maps of many games, unscored and unstored. On a GPU their methods share batches, as in a run."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

from bench.games.game import MaskingGame
from bench.games.network_model import NetworkModel
from bench.run.job import Job
from bench.run.maps import Maps, collected, maps_of
from bench.run.method import Explanation
from bench.run.overlap.schedule import Plan
from datasets.sample import Sample


def maps_of_each(job: Job, games: Sequence[MaskingGame]) -> Iterator[tuple[Maps, dict[str, BaseException]]]:
    """Yield what `maps_of` returns, for each game."""
    may_overlap = len(games) > 1 and isinstance(job.model, NetworkModel)
    if not (may_overlap and isinstance(plan := Plan.or_reason(job, games[0]), Plan)):
        yield from (maps_of(game, job.methods) for game in games)
        return
    for method in job.methods:
        method.check_before_the_run(max(game.image[..., 0].size for game in games))
    tasks = [[_Task(game, method.name, dict.fromkeys(method.budgets, "")) for method in job.methods] for game in games]
    plan.work_through(job, tasks, lambda done: None)
    for game, own in zip(games, tasks, strict=True):
        yield collected(game, zip(job.methods, (task.explanations for task in own), strict=True))


@dataclass
class _Task:
    """A `MapTask` whose game is made, and which keeps its maps in memory."""

    game: MaskingGame
    method: str
    keys: dict[int | None, str]
    explanations: list[Explanation] = field(default_factory=list)

    def games(self) -> "_Task":
        return self

    def sample(self, job: Job) -> Sample:
        return self.game.sample

    def asked(self, job: Job, sample: Sample) -> MaskingGame:
        return self.game

    def watched(self, job: Job) -> AbstractContextManager[None]:
        return nullcontext()

    def explain(self, job: Job, game: MaskingGame) -> Iterator[Explanation]:
        return job.method_named(self.method).explain(game, list(self.keys))

    def score_and_store(self, job: Job, game: MaskingGame, explanations: Iterable[Explanation]) -> None:
        self.explanations += explanations

    def fail(self, job: Job, reason: str) -> None:
        raise ValueError(f"The image {self.game.sample.id} cannot be explained: {reason}")
