"""The check of a run's set-up, before its long work."""

import logging
from pathlib import Path

from bench.base.schema import SetUp
from bench.run.job import Job
from bench.run.samples import Case

log = logging.getLogger(__name__)


def check_set_up(job: Job, cases: list[Case]) -> None:
    config = job.config
    if not config.get("published") and not (config["data_root"] and Path(config["data_root"], "published").is_dir()):
        return
    from bench.report.analysis.reproduction.set_up import compare_set_up
    from bench.results.their_rows import rows_for_run

    if (theirs := rows_for_run(config)) is None:
        return
    examined = (case for case in cases if case.status != "failed")
    ours = {
        case.id: SetUp.of(job.store.read("cases", case.key)) if case.status == "kept" else case.reason
        for case in examined
    }
    comparison = compare_set_up(ours, theirs, config["name"], config)
    if comparison.differs:
        log.warning("\n%s\nThe run goes on; Ctrl-C stops it.\n", comparison.table("", config["name"]).text())
    else:
        log.info("Against %s: %s", theirs.path.name, comparison.conclusion)
