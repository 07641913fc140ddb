"""A whole study on this machine, with no server."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial

from estimation.analyses import catalogue
from estimation.analyses.report import Report
from estimation.analyses.studies.batches import plan_batches, run_batch
from estimation.analyses.studies.design import Design
from estimation.analyses.studies.reporting import study_report
from estimation.analyses.studies.tally import Tally
from estimation.core.progress import Progress, ignore_progress

SECONDS_WORTH_A_PROCESS = 5


def run_study(design: Design, processes: int = 1, progress: Progress = ignore_progress) -> Report:
    batches = plan_batches(design)
    total, done = sum(batch.seconds for batch in batches), 0.0
    catalogue.warm_up(design.analysis)  # compiled once here, and not in every process
    tally = Tally(design)
    work = partial(run_batch, design, progress=ignore_progress)
    with ExitStack() as stack:
        contents = map(work, batches)
        if (processes := min(processes, int(total / SECONDS_WORTH_A_PROCESS))) > 1:
            # Not forked: polars has threads by now, and a fork would copy their locks.
            pool = ProcessPoolExecutor(
                processes, multiprocessing.get_context("spawn"), catalogue.warm_up, (design.analysis,)
            )
            stack.callback(pool.shutdown, cancel_futures=True)
            contents = map(bytes, pool.map(work, batches))
        for batch, content in zip(batches, contents, strict=True):
            tally.add(batch, content)
            done += batch.seconds
            progress(done / total)
    return study_report(tally)
