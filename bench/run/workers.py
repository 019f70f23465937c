"""Work through tasks: in turn, shared among processes, or overlapped on a GPU.

The choice follows from the config, the device and counts, and never from a timing.
"""

import logging
import math
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from itertools import cycle, groupby
from time import perf_counter
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from tqdm import tqdm

from bench.base import progress
from bench.base.environment import cores, variables
from bench.base.messages import FAILURES, describe
from bench.base.schema import StoredResult, label
from bench.games.game import MaskingGame
from bench.games.network_model import NetworkModel
from bench.run.isolation import Crashed, Isolation, Worker, can_have_workers, watching
from bench.run.job import Job
from bench.run.samples import Case, Games

if TYPE_CHECKING:
    from bench.run.overlap.schedule import Plan

_CALLS_WORTH_WORKERS = 50_000  # a cheap model has made fewer by the time that they have started
_CALLS_WORTH_AN_ESTIMATE = 300  # timing the model takes two batches
_MOST_LIGHT_WORKERS = 8  # each holds torch and the methods' libraries, about 1 GB
_MOST_TRIAL_MASKS = 256
_SAMPLES_FOR_A_GPU = 16  # that a worker takes at once, so that their methods can overlap
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}"
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    """Something to compute for one method on one case. It stores an outcome under each of its keys."""

    case: Case
    method: str
    keys: dict[int | None, str]  # by budget
    kind: ClassVar[Any] = "results"  # the part of the store that they are in
    makes_maps: ClassVar[bool] = False  # then it is also what overlap needs

    @property
    def name(self) -> str:
        return self.method

    def games(self) -> Games:
        return Games(self.case)

    def watched(self, job: Job) -> AbstractContextManager[None]:
        return watching(job, self.case.id, self.name)

    def run(self, job: Job, games: Games) -> None:
        """Store each outcome, as failed if need be. Only a failure to store is raised."""
        raise NotImplementedError

    def fail(self, job: Job, reason: str) -> None:
        for key in self._unfinished(job):
            job.store.write(self.kind, key, {"status": "failed", "reason": reason})

    def is_finished(self, job: Job) -> bool:
        return not self._unfinished(job)

    def failures(self, job: Job) -> list[str]:
        """Return a line for each of its outcomes that has failed."""
        outcomes = {budget: job.store.read(self.kind, key) for budget, key in self.keys.items()}
        return [
            f"{self.case.id}, {self.name_at(budget)}: {outcome['reason']}"
            for budget, outcome in outcomes.items()
            if outcome and outcome["status"] == "failed"
        ]

    def name_at(self, budget: int | None) -> str:
        return label(self.method, budget)

    def _unfinished(self, job: Job) -> list[str]:
        outcomes: dict[str, StoredResult | None] = {key: job.store.read(self.kind, key) for key in self.keys.values()}
        return [key for key, outcome in outcomes.items() if outcome is None or outcome["status"] == "failed"]


_Done = Callable[[Sequence[Task]], None]


def work_through(job: Job, isolation: Isolation, tasks: Sequence[Task], title: str) -> None:
    """Do light tasks, such as scoring stored maps."""
    if tasks:
        with progress.bar(total=len(tasks), desc=title, bar_format=_BAR, delay=2, leave=False) as bar:
            devices, _ = _asked_devices(job, tasks)
            _work(job, isolation, tasks, devices, None, lambda done: bar.update(len(done)))


def work_through_maps(job: Job, isolation: Isolation, tasks: Sequence[Task], title: str) -> None:
    """Do tasks that run methods. Say how, and show the progress in the calls that they are expected to make."""
    if not tasks:
        return
    points = job.config["curve_points"]
    calls = {id(task): job.method_named(task.method).expected_calls(list(task.keys), points) for task in tasks}
    left = {case_tasks[0].case.id: len(case_tasks) for case_tasks in _by_case(tasks)}
    ordinary = [task for task in tasks if not isolation.suspects(task.case.id)]
    devices, why = _asked_devices(job, tasks)
    if not devices:
        devices, why = _devices_for_a_cheap_model(job, ordinary, sum(calls.values()))
    plan, seconds_per_call = None, 0.0
    if not devices:
        plan, why, seconds_per_call = _try_the_model(job, ordinary, sum(calls.values()) >= _CALLS_WORTH_AN_ESTIMATE)
    log.info("%s", why)
    _say_how_long(job, sum(calls.values()) * seconds_per_call)

    def advance(done: Sequence[Task]) -> None:
        for task in done:
            left[task.case.id] -= 1
        bar.set_postfix_str(f"{sum(count == 0 for count in left.values())}/{len(left)} samples", refresh=False)
        bar.update(sum(calls[id(task)] for task in done))

    with progress.bar(total=sum(calls.values()), desc=title, bar_format=_BAR, smoothing=0) as bar:
        _work(job, isolation, tasks, devices, plan, advance)


def gpus_to_share(job: Job) -> list[str]:
    """Return the GPUs that `device=cuda` means, if there are several and processes can be started for them."""
    if job.config["device"] != "cuda" or job.config["workers"] == 1:
        return []
    if not (isinstance(job.model, NetworkModel) and can_have_workers(job)):
        return []
    from bench.networks.devices import like_gpus

    gpus = like_gpus()
    return gpus if len(gpus) > 1 else []


def _work(
    job: Job, isolation: Isolation, tasks: Sequence[Task], devices: list[str], plan: "Plan | None", done: _Done
) -> None:
    """Do the work of the samples that have been part of no crash. Then do the rest, one task at a time."""
    ordinary = [task for task in tasks if not isolation.suspects(task.case.id)]
    if devices:
        isolation.worker.close()
        _in_processes(job, isolation, ordinary, devices, done)
    else:
        _in_this_process(job, ordinary, plan, done)
    for task in (task for task in tasks if isolation.suspects(task.case.id)):
        try:
            if not task.is_finished(job):
                isolation.run(task.case.id, task.name, task.run, task.games())
        except Crashed as crash:
            task.fail(job, str(crash))
        done([task])


def _in_this_process(job: Job, tasks: Sequence[Task], plan: "Plan | None", done: _Done) -> None:
    if plan:
        plan.work_through(job, _by_case(tasks), done)
        return
    for case_tasks in _by_case(tasks):
        games = case_tasks[0].games()
        for task in case_tasks:
            with task.watched(job):
                task.run(job, games)
            done([task])


def _in_processes(job: Job, isolation: Isolation, tasks: Sequence[Task], devices: list[str], done: _Done) -> None:
    """Give each device a worker with one thread. A worker takes the next few samples whenever it is free."""
    cases, shares = _by_case(tasks), queue.SimpleQueue[list[Task]]()
    is_on_a_gpu = job.device.get("device", "cpu") != "cpu" and not job.model.cheap
    size = max(1, min(_SAMPLES_FOR_A_GPU, math.ceil(len(cases) / len(devices)))) if is_on_a_gpu else 1
    for start in range(0, len(cases), size):
        shares.put([task for case_tasks in cases[start : start + size] for task in case_tasks])

    def serve(worker: Worker) -> None:
        with suppress(queue.Empty):
            while share := shares.get_nowait():
                try:
                    worker.call(_in_a_worker, share)
                    done(share)
                except Crashed:
                    for task in share:
                        isolation.suspect(task.case.id)

    workers = [Worker(job.config | {"device": device}, logging.WARNING) for device in devices]
    # Libraries read these variables as they load.
    with variables(**dict.fromkeys(_THREAD_LIMITS, "1")), ThreadPoolExecutor(len(workers)) as threads:
        try:
            for thread in wait([threads.submit(serve, one) for one in workers], return_when=FIRST_EXCEPTION).done:
                thread.result()
        except BaseException:
            for worker in workers:
                worker.kill()
            raise
        finally:
            threads.shutdown()
            for worker in workers:
                worker.close()


_plans: dict[Job, "Plan | None"] = {}  # in a worker, of its one job


def _in_a_worker(job: Job, tasks: Sequence[Task]) -> None:
    if tasks[0].makes_maps and job not in _plans:
        _plans[job] = _try_the_model(job, tasks, is_timed=False)[0]
    _in_this_process(job, tasks, _plans.get(job), lambda done: None)


def _asked_devices(job: Job, tasks: Sequence[Task]) -> tuple[list[str], str]:
    """Return the device of each worker that the config asks for, and a sentence that says so."""
    asked, samples = job.config["workers"], len(_by_case(tasks))
    if gpus := gpus_to_share(job):
        count = min(asked or len(gpus), samples)
        why = f"The samples are shared among {', '.join(gpus[:count])}, with {count} processes."
        return [gpu for gpu, _ in zip(cycle(gpus), range(count))], why
    count = min(asked or 1, samples)
    return [job.config["device"]] * count if count > 1 else [], f"As asked, {count} processes share the samples."


def _devices_for_a_cheap_model(job: Job, tasks: Sequence[Task], calls: int) -> tuple[list[str], str]:
    """Let a long run take several cores, where the methods' own work dominates."""
    count = min(cores(), len(_by_case(tasks)))
    if job.config["workers"] or calls < _CALLS_WORTH_WORKERS or not can_have_workers(job):
        count = 1
    elif any(method.guide and method.guide.has_a_network for method in job.methods):
        count = 1  # each worker would load the guide, perhaps onto the same GPU
    elif not job.model.cheap:
        count = min(count, _MOST_LIGHT_WORKERS) if _is_a_light_network(job, tasks) else 1
    why = f"The model costs little beside the methods, so {count} processes share the samples."
    return [job.config["device"]] * count if count > 1 else [], why


def _is_a_light_network(job: Job, tasks: Sequence[Task]) -> bool:
    if not isinstance(job.model, NetworkModel) or job.device["device"] != "cpu" or (job.config["overlap"] or 1) > 1:
        return False
    game = _first_game(job, tasks)
    return game is not None and job.model.runner.is_light(job.model.normalise(game.image))


def _try_the_model(job: Job, tasks: Sequence[Task], is_timed: bool) -> tuple["Plan | None", str, float]:
    """Return a plan of overlap if that pays, a sentence that says why, and the seconds of a call if they are known."""
    why = "The model has no network to keep busy, so samples go in turn."
    if job.model.cheap:
        return None, why, 0.0
    if (game := _first_game(job, tasks)) is None:
        return None, "No sample gave a game to try, so samples go in turn.", 0.0
    try:
        if isinstance(job.model, NetworkModel):
            from bench.run.overlap.schedule import Plan

            plan = Plan.or_reason(job, game)
            if isinstance(plan, Plan):
                return plan, plan.why, plan.seconds_per_call
            why = plan
        return None, why, _seconds_per_call(game) if is_timed else 0.0
    except Exception as error:  # the user's network may raise anything, and may still serve the methods
        log.warning("A trial of the model on %s failed: %s", game.sample.id, describe(error))
        return None, "That trial failed, so samples go in turn.", 0.0


def _first_game(job: Job, tasks: Sequence[Task]) -> MaskingGame | None:
    for task, *_ in _by_case(tasks):
        with suppress(*FAILURES), task.watched(job):  # the task will meet it again, and say so
            return task.games().asked(job)
    return None


def _seconds_per_call(game: MaskingGame) -> float:
    masks = np.ones((min(game.batch_size, _MOST_TRIAL_MASKS), *game.image.shape[:2]), bool)
    game(masks)  # which warms the engine up, so that the first method is not charged for that
    started = perf_counter()
    game(masks)
    return (perf_counter() - started) / len(masks)


def _say_how_long(job: Job, seconds: float) -> None:
    estimate, device = tqdm.format_interval(seconds), job.device.get("device", "cpu")
    if seconds and device == "cpu":
        log.info("Estimated time: %s", estimate)
    elif seconds:
        log.info("Estimated time: at least %s. On a GPU, the methods' own work can outlast the model's.", estimate)
    if job.config["device"] == "auto" and device.startswith("cuda") and can_have_workers(job):
        from bench.networks.devices import like_gpus

        if (count := len(like_gpus())) > 1:
            log.info("This machine has %d such GPUs. device=cuda uses them all.", count)


def _by_case(tasks: Sequence[Task]) -> list[list[Any]]:
    return [list(own) for _, own in groupby(tasks, lambda task: task.case.id)]
