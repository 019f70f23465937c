"""Choose the scheduler, and say why."""

import logging
from time import perf_counter
from typing import NamedTuple

import numpy as np

from bench.base.environment import cores
from bench.base.messages import describe
from bench.games.game import Game
from bench.games.network_model import NetworkModel
from bench.networks.runtime import LIGHT_SECONDS
from bench.run.job import Job
from bench.run.schedulers.in_processes import InProcesses, can_start_workers
from bench.run.schedulers.in_turn import InTurn
from bench.run.schedulers.interface import Scheduler, Work

_WORTH_WORKERS_SECONDS = 15  # less work than this is done before they have started
_MOST_LIGHT_WORKERS = 8  # each holds torch and the methods' libraries, about 1 GB
log = logging.getLogger(__name__)


class Choice(NamedTuple):
    scheduler: Scheduler
    why: str  # a sentence
    work: Work  # what is left, since choosing may compute a sample to time it
    seconds_per_call: float = 0.0  # over all processes


def choose(job: Job, work: Work) -> Choice:
    asked = job.config["workers"]
    devices = _accelerators(job)[: asked or len(work)]
    workers = min(asked or len(devices) or 1, len(work))
    here = _in_this_process(job, work, may_overlap=workers == 1, timed=True)
    per_call = here.seconds_per_call
    why = f"As asked, {workers} processes share the samples."
    if len(devices) > 1:
        why = f"The samples are shared among {', '.join(devices)}, with {workers} processes."
    is_light = isinstance(here.scheduler, InTurn) and not (devices or asked) and 0 < per_call < LIGHT_SECONDS
    if job.model.cheap or (is_light and can_start_workers()):  # the methods' own work dominates, so time all of it
        started, (first, missing), work = perf_counter(), work[0], work[1:]
        job.compute(first, missing)
        per_call = (perf_counter() - started) / job.expected_calls(missing)
        seconds = per_call * sum(job.expected_calls(missing) for _, missing in work)
        if not asked and seconds > _WORTH_WORKERS_SECONDS and can_start_workers():
            workers = min(cores(), len(work), cores() if job.model.cheap else _MOST_LIGHT_WORKERS)
            why = f"The model costs little beside the methods, so {workers} processes share the samples."
        per_call /= workers
    if workers == 1:
        return here._replace(work=work, seconds_per_call=per_call)
    scheduler = InProcesses(job.config, workers, devices, for_a_worker)
    return Choice(scheduler, why, work, per_call / max(1, len(devices)))


def for_a_worker(job: Job, work: Work) -> Scheduler:
    return _in_this_process(job, work, may_overlap=True, timed=False).scheduler


def _in_this_process(job: Job, work: Work, may_overlap: bool, timed: bool) -> Choice:
    choice = Choice(InTurn(job), "The model has no network to keep busy, so samples go in turn.", work)
    if job.model.cheap:
        return choice
    game = next(filter(None, (job.game_or_failure(case, missing) for case, missing in work)), None)
    if game is None:
        return choice._replace(why="No sample gave a game to try, so samples go in turn.")
    try:
        if may_overlap and isinstance(job.model, NetworkModel):
            from bench.run.schedulers.overlapped import Overlapped, Plan

            plan = Plan.or_reason(job, game)
            if isinstance(plan, Plan):
                return Choice(Overlapped(job, plan), plan.why, work, plan.seconds_per_call)
            choice = choice._replace(why=plan)
        return choice._replace(seconds_per_call=_seconds_per_call(game)) if timed else choice
    except Exception as error:  # the user's network may raise anything, and may still serve the methods
        log.warning("A trial of the model on %s failed: %s", game.sample.id, describe(error))
        return choice._replace(why="That trial failed, so samples go in turn.")


def _accelerators(job: Job) -> list[str]:
    """`device=cuda` means every GPU."""
    if job.model.cheap or job.device["device"] == "cpu":
        return []
    if job.device["device"] == "cuda" and isinstance(job.model, NetworkModel) and can_start_workers():
        from bench.networks.devices import like_gpus

        gpus = like_gpus()
        if job.config["device"] == "cuda":
            return gpus
        if len(gpus) > 1:
            log.info("This machine has %d such GPUs. device=cuda uses them all.", len(gpus))
    return [job.config["device"]]


def _seconds_per_call(game: Game) -> float:
    masks = np.ones((game.batch_size, *game.image.shape[:2]), bool)
    game(masks)
    started = perf_counter()
    game(masks)
    return (perf_counter() - started) / len(masks)
