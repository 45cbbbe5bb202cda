"""Medians of many samples' events taken together, found by adding their bin counts."""

from collections import deque
from collections.abc import Iterator, Sequence

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.tags import first_spellings
from cytomedian.phrases import counted, few_of
from cytomedian.progress import Progress, silent
from cytomedian.report.measuring.request import Request
from cytomedian.report.measuring.results import Report
from cytomedian.report.measuring.runner import Runner, ThreadRunner
from cytomedian.report.pooling.job import PoolJob, answer
from cytomedian.report.pooling.pool import Pool

POOLED = "pooled"
"""The name of the pool of all samples."""

MOST_FILES_PER_JOB = 16
_LEAST_JOBS = 512
"""The fewest jobs that keep a cluster busy. Files share a job only where that leaves this many."""


def measure_pools(
    experiment: Experiment,
    request: Request,
    by: str | None,
    runner: Runner | None = None,
    progress: Progress = silent,
    unopened: Sequence[str] = (),
) -> Report:
    """Measure a pool for each value of the tag `by`, or one of all samples.

    A pool with a sample that cannot be measured has no result, only a failure. `unopened` names files that
    were asked for but never became samples: any pool may lack them, and says so.
    """
    runner = runner or ThreadRunner.for_experiment(experiment)
    entries = request.entries(experiment)
    pools = [Pool(name, experiment, own, request) for name, own in _sorted_into_pools(entries, by).items()]
    files = sum(len(pool.members.entries) for pool in pools)
    files_per_job = min(max(files // _LEAST_JOBS, 1), MOST_FILES_PER_JOB)
    rounds = 0
    while unfinished := [pool for pool in pools if not pool.is_done]:
        rounds += 1
        done = files * rounds - sum(len(pool.members.entries) for pool in unfinished)
        total = files * max(rounds, 2)
        progress(done, total)
        for measured in _round(unfinished, runner, files_per_job):
            progress(done := done + measured, total)
    progress(files * max(rounds, 2), files * max(rounds, 2))
    notes = list(_left_out(entries, by, unopened))
    results, failures = [], []
    for pool in pools:
        if pool.failure:
            failures.append(f"Pool {pool.name} is left out, as it would be incomplete. {pool.failure}")
        else:
            results.append(pool.result([*notes, *_joined_spellings(pool, by)]))
            failures += [*results[-1].failures, *_channel_failures(pool)]
    return Report(experiment, request.exact, tuple(results), tuple(failures), request)


def _sorted_into_pools(entries: Sequence[SampleEntry], by: str | None) -> dict[str, list[SampleEntry]]:
    pools: dict[str, list[SampleEntry]] = {}
    names = first_spellings(by or "", (entry.tag(by or "") for entry in entries))
    for entry in entries:
        if name := POOLED if by is None else names[entry.tag(by)]:
            pools.setdefault(name, []).append(entry)
    if by is not None and not pools:
        raise CytomedianError(f"No sample has a tag named {by}, so there is nothing to pool.")
    return pools


def _round(pools: Sequence[Pool], runner: Runner, files_per_job: int) -> Iterator[int]:
    """Ask every file once, and yield how many each reply was about.

    Jobs go out and replies come back pool by pool, so only a few pools' counts are held at a time.
    """
    awaited: deque[tuple[Pool, int]] = deque()

    def jobs() -> Iterator[PoolJob]:
        for pool in pools:
            for job in pool.begin_round(files_per_job):
                if pool.failure:
                    break
                awaited.append((pool, len(job.samples)))
                yield job

    answered = 0
    for reply in runner.map(answer, jobs()):
        pool, size = awaited.popleft()
        if not pool.failure:
            if isinstance(reply, str):
                pool.fail(reply)
                answered = 0
            else:
                pool.take(reply)
                answered = (answered + size) % len(pool.members.entries)
                if not answered:
                    pool.end_round()
        yield size


def _left_out(entries: Sequence[SampleEntry], by: str | None, unopened: Sequence[str]) -> Iterator[str]:
    if unopened:
        state = "Incomplete" if by is None else "Possibly incomplete"
        yield f"{state}: {counted(len(unopened), 'file')} could not be used ({few_of(unopened)})."
    if by is not None and (untagged := [entry.name for entry in entries if not entry.tag(by)]):
        yield f"In no pool, for want of a {by} tag: {few_of(untagged)}."


def _joined_spellings(pool: Pool, by: str | None) -> Iterator[str]:
    """Yield a note if the pool joins spellings. The user may have meant 1.1 and 1.10 as names."""
    if by is not None and len(spellings := dict.fromkeys(each.tag(by) for each in pool.members.entries)) > 1:
        yield f"These values of {by} are taken as one: {few_of(spellings, between='; ')}."


def _channel_failures(pool: Pool) -> list[str]:
    """Return a sentence for each reason why some channels are not pooled."""
    names: dict[str, list[str]] = {}
    for name in filter(pool.members.unpooled.__contains__, pool.members.scales):
        names.setdefault(pool.members.unpooled[name], []).append(name)
    return [f"{pool.name}, {few_of(own)}: {why}" for why, own in names.items()]
