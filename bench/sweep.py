"""Hydra multirun: the jobs share one store, and one report covers them."""

import json
import logging
import sys
import uuid
from pathlib import Path

import hydra
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from bench import cli
from bench.config import CONF, compose_config, plain_errors, prepare_overrides, quote, resolve
from bench.files import safe_name, write_json
from bench.run import compute, list_failures
from bench.settings import stand_ins
from bench.store import Store

# Jobs that differ only in these add to the same results; any other swept key starts a section of its own.
_ADDITIVE = ("experiment", "budgets", "shard", "methods", "limit")
log = logging.getLogger(__name__)


def sweep(arguments: list[str]) -> int:
    overrides = prepare_overrides(arguments, sweeping=True)
    with plain_errors(overrides):
        parsed = OverridesParser.create().parse_overrides(overrides)
    swept = [override.get_key_element() for override in parsed if override.is_sweep_override()]
    (jobs,) = BasicSweeper.split_arguments(parsed, max_batch_size=None)
    configs = [compose_config(job) for job in jobs]  # so that a mistake stops the sweep before it starts
    if others := [config["name"] for config in configs if config["task"]["_target_"] != "bench.run.run"]:
        raise ValueError(f"experiment={others[0]} cannot be swept; run it without -m")
    names = "+".join(dict.fromkeys(safe_name(config["name"]) for config in configs))
    default = Path("outputs", f"sweep_{names}" + "_stand-in" * any(map(stand_ins, configs))).absolute()
    out = Path(configs[0]["out"]) if any(override.startswith("out=") for override in overrides) else default
    store, logs = Store(out), out / "logs" / uuid.uuid4().hex[:8]
    log.info("%d jobs, into %s", len(jobs), out)

    telling = ",".join(quote(key) for key in swept if key not in _ADDITIVE)
    overrides = [override for override in overrides if not override.startswith("out=")]
    failures = _launch(
        [*overrides, f"out={quote(str(out))}", f"hydra.sweep.dir={quote(str(logs))}", f"+swept=[{telling}]"]
    )
    for number, job in enumerate(jobs):
        name = " ".join([f"job {number}", *(item for item in job if item.partition("=")[0] in swept)])
        outcome = logs / str(number) / "outcome.json"
        lines = json.loads(outcome.read_bytes()) if outcome.exists() else [f"it died or has not finished; see {logs}"]
        failures += [f"{name}: {line}" for line in lines]
    if store.jobs():
        from bench.report.write import report_run

        report_run(configs[0] | {"out": str(out)})
    return list_failures(failures)


def run_job(composed: DictConfig) -> None:
    """Runs wherever the launcher puts it. It leaves its failures in a file, so that the other jobs go on."""
    cli.show_messages()
    job = HydraConfig.get()
    try:
        config = resolve(composed)
        keys = config.pop("swept")
        variant = " ".join(sorted(item for item in job.overrides.task if item.partition("=")[0] in keys))
        failures = compute(config, variant)
    except Exception as error:
        failures = [cli.describe(error)]
    write_json(Path(job.runtime.output_dir) / "outcome.json", failures)


def _launch(overrides: list[str]) -> list[str]:
    """Hydra reads its overrides from sys.argv, and reports a launcher's failure by exiting."""
    before, sys.argv = sys.argv, [sys.argv[0], "--multirun", *overrides]
    GlobalHydra.instance().clear()
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(run_job)()
    except (Exception, SystemExit) as error:
        return [f"the launcher failed: {cli.describe(error)}"]
    finally:
        sys.argv = before
    return []
