"""Choose the scheduler, and say why. The choice follows from the config, the device and counts, never from a timing."""

import logging
from time import perf_counter
from typing import NamedTuple

import numpy as np

from bench.base.environment import cores
from bench.base.messages import describe
from bench.games.game import MaskingGame
from bench.games.network_model import NetworkModel
from bench.run.job import Job
from bench.run.schedulers.in_processes import InProcesses, can_start_workers
from bench.run.schedulers.in_turn import InTurn
from bench.run.schedulers.interface import Scheduler, Work

_CALLS_WORTH_WORKERS = 50_000  # a cheap model has made fewer by the time that they have started
_MOST_LIGHT_WORKERS = 8  # each holds torch and the methods' libraries, about 1 GB
_MOST_TRIAL_MASKS = 256
log = logging.getLogger(__name__)


class Choice(NamedTuple):
    scheduler: Scheduler
    why: str  # a sentence
    work: Work
    seconds_per_call: float = 0.0  # for the estimate that the run prints; 0 if it is not known


def choose(job: Job, work: Work) -> Choice:
    asked = job.config["workers"]
    is_on_the_cpu = job.model.cheap or job.device["device"] == "cpu"
    if not is_on_the_cpu and (gpus := gpus_to_share(job)):
        workers = min(asked or len(gpus), len(work))
        why = f"The samples are shared among {', '.join(gpus[:workers])}, with {workers} processes."
        return Choice(InProcesses(job.config, workers, gpus[:workers], for_a_worker), why, work)
    if (workers := min(asked or 1, len(work))) > 1:
        devices = [] if is_on_the_cpu else [job.config["device"]]
        why = f"As asked, {workers} processes share the samples."
        return Choice(InProcesses(job.config, workers, devices, for_a_worker), why, work)
    if not asked and is_on_the_cpu and (workers := _workers_for_a_cheap_model(job, work)) > 1:
        why = f"The model costs little beside the methods, so {workers} processes share the samples."
        return Choice(InProcesses(job.config, workers, [], for_a_worker), why, work)
    return _in_this_process(job, work, timed=True)


def for_a_worker(job: Job, work: Work) -> Scheduler:
    return _in_this_process(job, work, timed=False).scheduler


def gpus_to_share(job: Job) -> list[str]:
    """Return the GPUs that `device=cuda` means, if there are several and processes can be started for them."""
    if job.config["device"] != "cuda" or job.config["workers"] == 1:
        return []
    if not (isinstance(job.model, NetworkModel) and can_start_workers()):
        return []
    from bench.networks.devices import like_gpus

    gpus = like_gpus()
    return gpus if len(gpus) > 1 else []


def mention_other_gpus(job: Job) -> None:
    if job.config["device"] == "auto" and job.device.get("device", "").startswith("cuda") and can_start_workers():
        from bench.networks.devices import like_gpus

        if (count := len(like_gpus())) > 1:
            log.info("This machine has %d such GPUs. device=cuda uses them all.", count)


def _workers_for_a_cheap_model(job: Job, work: Work) -> int:
    """Return how many cores a long run should take, where the methods' own work dominates."""
    calls = sum(job.expected_calls(missing) for _, missing in work)
    if calls < _CALLS_WORTH_WORKERS or not can_start_workers():
        return 1
    if any(method._guide and method._guide.has_a_network for method in job.methods):
        return 1  # each worker would load the guide, perhaps onto the same GPU
    if job.model.cheap:
        return min(cores(), len(work))
    if not isinstance(job.model, NetworkModel) or (job.config.get("overlap") or 1) > 1:
        return 1
    game = _first_game(job, work)
    if game and job.model.runner.is_light(job.model.normalise(game.image)):
        return min(cores(), len(work), _MOST_LIGHT_WORKERS)
    return 1


def _in_this_process(job: Job, work: Work, timed: bool) -> Choice:
    choice = Choice(InTurn(job), "The model has no network to keep busy, so samples go in turn.", work)
    if job.model.cheap:
        return choice
    if (game := _first_game(job, work)) is None:
        return choice._replace(why="No sample gave a game to try, so samples go in turn.")
    try:
        if isinstance(job.model, NetworkModel):
            from bench.run.schedulers.overlapped import Overlapped, Plan

            plan = Plan.or_reason(job, game)
            if isinstance(plan, Plan):
                return Choice(Overlapped(job, plan), plan.why, work, plan.seconds_per_call)
            choice = choice._replace(why=plan)
        return choice._replace(seconds_per_call=_seconds_per_call(game)) if timed else choice
    except Exception as error:  # the user's network may raise anything, and may still serve the methods
        log.warning("A trial of the model on %s failed: %s", game.sample.id, describe(error))
        return choice._replace(why="That trial failed, so samples go in turn.")


def _first_game(job: Job, work: Work) -> MaskingGame | None:
    for case, missing in work:
        if game := job.game_or_failure(case, missing):
            return game
    return None


def _seconds_per_call(game: MaskingGame) -> float:
    masks = np.ones((min(game.batch_size, _MOST_TRIAL_MASKS), *game.image.shape[:2]), bool)
    game(masks)  # which warms the engine up, so that the first method is not charged for that
    started = perf_counter()
    game(masks)
    return (perf_counter() - started) / len(masks)
