"""Running a task many times, with the same values wherever and however often it is begun."""

import contextlib
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from dppstat._arguments import as_generator, is_whole
from dppstat._memory import explaining_memory
from dppstat._remedies import running_command
from dppstat._types import Seed
from dppstat._warnings import each_warning_once
from dppstat.errors import InputError
from dppstat.parallel.batches import Batch, Job, Queue
from dppstat.parallel.checkpoint import Checkpoint
from dppstat.parallel.cluster import dask_backend, is_on_worker, run_on_cluster
from dppstat.parallel.cores import processes_for, run_alone, run_on_cores
from dppstat.parallel.forecast import with_forecast
from dppstat.parallel.progress import with_progress
from dppstat.parallel.relay import Caught

Value = TypeVar("Value")


class Quota(NamedTuple):
    """A rule that ends a job once so many of its values pass a test."""

    passes: Callable[[Any], bool]
    size: int


def replicate(
    task: Callable[..., Value],
    count: int,
    *,
    rng: Seed,
    workers: int,
    progress: bool | None = None,
    bytes_each: float = 0.0,
    checkpoint: Checkpoint | None = None,
    has_users_code: bool = False,
    is_indexed: bool = False,
    quota: Quota | None = None,
    shortened_by: str | None = None,
) -> list[Value]:
    """Run `task` `count` times, each with a random stream that depends on its index alone.

    The workers are as many as fit in memory when each takes `bytes_each`. A task takes a
    generator, and before that its index if it `is_indexed`. With a `quota` the values end, in the
    order of their indices, with the one that fills it. A long job says so, and names the argument
    that it is `shortened_by`.
    """
    if not is_whole(workers) or not (workers == -1 or workers >= 1):
        raise InputError(f"workers = {workers!r} must be -1, for all cores, or at least 1.")
    entropy = as_generator(rng).integers(2**63, size=2).tolist()
    job = Job(task, entropy, running_command.get(), is_indexed)
    values: dict[int, Value] = {}
    if checkpoint is not None:
        job, values = checkpoint.resume(job)
    end = _end(values, count, quota)
    queue = Queue(index for index in range(end) if index not in values)
    batches = _batches(job, queue, int(workers), bytes_each, has_users_code)
    remedy = "Use fewer workers or points"
    with (
        contextlib.closing(batches),
        each_warning_once(),
        explaining_memory("the simulations", remedy),
    ):
        timed: Iterator[Batch] = batches
        if progress is not False and dask_backend() is None:
            at_once = max(processes_for(int(workers), bytes_each), 1)
            timed = with_forecast(batches, queue.left, at_once, shortened_by, quota is not None)
        steps = _steps(timed, checkpoint)
        for index, value in with_progress(steps, count, progress, done=len(values)):
            values[index] = value
            if quota and quota.passes(value):
                queue.end = end = _end(values, count, quota)
    return [values[index] for index in range(end)]


def _end(values: Mapping[int, Any], count: int, quota: Quota | None) -> int:
    """Return how many values are needed at most. Those that are missing can only lower it."""
    if quota is None:
        return count
    passing = sorted(index for index, value in values.items() if quota.passes(value))
    return passing[quota.size - 1] + 1 if len(passing) >= quota.size else count


def map_on_workers(
    function: Callable[[Any], Value], items: Sequence[Any], workers: int, **running: Any
) -> list[Value]:
    """Apply a function that needs no random numbers to each item."""
    running = {"progress": False, **running, "rng": 0, "workers": workers, "is_indexed": True}
    return replicate(partial(_apply, function, items), len(items), **running)


def _apply(function: Callable[[Any], Value], items: Sequence[Any], index: int, rng: Any) -> Value:
    return function(items[index])


def _batches(
    job: Job, queue: Queue, workers: int, bytes_each: float, has_users_code: bool
) -> Generator[Batch, None, None]:
    if not queue.left:
        return
    cluster = dask_backend()
    if workers == 1 or (cluster is not None and is_on_worker()):
        yield from run_alone(job, queue)
    elif cluster is not None:
        yield from run_on_cluster(cluster, job, queue, workers, bytes_each)
    else:
        yield from run_on_cores(job, queue, workers, bytes_each, has_users_code)


def _steps(batches: Iterator[Batch], checkpoint: Checkpoint | None) -> Iterator[tuple[int, Any]]:
    repeated: set[Caught] = set()
    for batch in batches:
        if checkpoint is not None:
            checkpoint.add(batch)
        for warning in batch.warnings:
            if warning not in repeated:
                repeated.add(warning)
                warning.repeat()
        yield from enumerate(batch.values, batch.start)
