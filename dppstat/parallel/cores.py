"""Running a job on this machine's cores, through joblib."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

import joblib

from dppstat._memory import memory_limit
from dppstat.parallel.batches import Batch, Job, Queue, run_packed

# Starting worker processes takes about a second, which a shorter job would not repay. They then
# wait five minutes for more work.
_SECONDS_WORTH_NEW_WORKERS, _SECONDS_WORTH_IDLE_WORKERS, _SECONDS_IDLE = 2.5, 0.2, 290
_SECONDS_OF_TRIAL, _SECONDS_ALONE = 0.02, 0.1
_BYTES_OF_A_PROCESS = 250e6

_last_use: dict[int, float] = {}


def run_alone(job: Job, queue: Queue) -> Iterator[Batch]:
    """Yield the batches from this process."""
    for indices in queue.batches(1, _SECONDS_ALONE):
        yield queue.note(job.run(indices))


def run_on_cores(
    job: Job, queue: Queue, workers: int, bytes_each: float, has_users_code: bool
) -> Iterator[Batch]:
    """Yield the batches in any order. -1 `workers` are all the cores, once that is seen to pay."""
    wanted = joblib.cpu_count() if workers == -1 else workers
    processes = min(wanted, int(memory_limit() // (bytes_each + _BYTES_OF_A_PROCESS)))
    if min(processes, queue.left) <= 1:
        yield from run_alone(job, queue)
        return
    if workers == -1:
        # A user's function may count on staying in this process, so only a long job moves it.
        is_cheap = _are_idle(processes) and not has_users_code
        worth = _SECONDS_WORTH_IDLE_WORKERS if is_cheap else _SECONDS_WORTH_NEW_WORKERS
        yield from _until_workers_pay(job, queue, worth)
    if not queue.left:
        return
    processes = min(processes, max(queue.left, 2))
    if getattr(joblib.parallel.get_active_backend()[0], "supports_sharedmem", False):
        yield from _through_joblib(queue, processes, job.run)
        return
    try:
        name, packed = job.packed()
    except Exception:  # A user's function may hold anything, and fail in any way.
        if workers != -1:
            raise
        yield from run_alone(job, queue)
        return
    yield from _through_joblib(queue, processes, run_packed, name, packed, processes)
    _last_use.clear()
    _last_use[processes] = time.monotonic()


def _through_joblib(
    queue: Queue, processes: int, run: Callable[..., Batch], *arguments: object
) -> Iterator[Batch]:
    pool = joblib.Parallel(n_jobs=processes, return_as="generator_unordered", batch_size=1)
    calls = (joblib.delayed(run)(*arguments, indices) for indices in queue.batches(processes))
    with contextlib.closing(pool(calls)) as batches:
        yield from map(queue.note, batches)


def _are_idle(processes: int) -> bool:
    return time.monotonic() - _last_use.get(processes, -math.inf) < _SECONDS_IDLE


def _until_workers_pay(job: Job, queue: Queue, worth: float) -> Iterator[Batch]:
    """Run batches here, until the rest is seen to take over `worth` seconds."""
    seconds, count = 0.0, 0
    for number, indices in enumerate(queue.batches(1, _SECONDS_OF_TRIAL / 2)):
        yield (batch := queue.note(job.run(indices)))
        if number:  # The first replicate pays for loading code.
            seconds, count = seconds + batch.seconds, count + len(indices)
        if seconds > _SECONDS_OF_TRIAL and queue.left > 1 and seconds / count * queue.left > worth:
            return
