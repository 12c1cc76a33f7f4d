"""Seeded replicates on workers."""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from dppstat._arguments import as_generator, is_whole
from dppstat._memory import memory_limit
from dppstat._types import Seed
from dppstat.errors import InputError

Result = TypeVar("Result")
Task = Callable[[np.random.Generator], Result]

# Starting worker processes takes about a second, which a shorter job would not repay.
_SECONDS_WORTH_WORKERS = 2.5
_SECONDS_OF_TRIAL = 0.05
_SECONDS_BEFORE_PROGRESS = 1.0
_BATCHES_PER_WORKER = 25


def replicate(
    task: Task[Result],
    count: int,
    *,
    rng: Seed,
    workers: int,
    progress: bool | None = None,
    bytes_each: float = 0.0,
) -> list[Result]:
    """Run `task` `count` times, each with a random stream that depends on its index alone.

    With ``workers=-1`` a job runs on every core if it is long enough to gain from that. The
    workers are as many as fit in memory when each takes `bytes_each`.
    """
    if not is_whole(workers) or not (workers == -1 or workers >= 1):
        raise InputError(f"workers = {workers!r} must be -1, for all cores, or at least 1.")
    processes = joblib.cpu_count() if workers == -1 else int(workers)
    processes = max(1, min(processes, count, int(memory_limit() // max(bytes_each, 1))))
    entropy = as_generator(rng).integers(2**63, size=2).tolist()

    results = _results(task, entropy, count, processes, try_alone=workers == -1)
    return list(with_progress(results, count, progress))


def with_progress(
    steps: Iterable[Result],
    count: int | None,
    progress: bool | None = None,
    task: str = "Simulating",
    unit: str = "sim",
) -> Iterable[Result]:
    """Show a progress bar over these steps: by default only if they take long, and it is seen."""
    if not (_is_watched() if progress is None else progress):
        return steps
    with warnings.catch_warnings():  # A notebook without widgets gets the text bar, and no fuss.
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm
    delay = 0.0 if progress else _SECONDS_BEFORE_PROGRESS
    return tqdm(steps, total=count, desc=task, unit=unit, delay=delay, leave=False)


def _results(
    task: Task[Result], entropy: list[int], count: int, processes: int, *, try_alone: bool
) -> Iterator[Result]:
    """Yield the replicates in order, from this process until workers are seen to pay."""
    done = 0
    if processes == 1 or try_alone:
        with _thread_pools().limit(limits=1, user_api="blas"):
            for result in _run_lazily(task, entropy, range(count)):
                yield result
                done += 1
                if done == 1:  # The first replicate pays for loading code, so it is not timed.
                    started = time.perf_counter()
                elif processes > 1 and _workers_would_pay(started, done - 1, count - done):
                    break
    if done < count:
        size = -(-(count - done) // (processes * _BATCHES_PER_WORKER))
        batches = (range(start, min(start + size, count)) for start in range(done, count, size))
        pool = joblib.Parallel(n_jobs=processes, return_as="generator", batch_size=1)
        for batch in pool(joblib.delayed(_run)(task, entropy, indices) for indices in batches):
            yield from batch


def _workers_would_pay(started: float, timed: int, left: int) -> bool:
    elapsed = time.perf_counter() - started
    return elapsed > _SECONDS_OF_TRIAL and elapsed / timed * left > _SECONDS_WORTH_WORKERS


def _run_lazily(task: Task[Result], entropy: list[int], indices: range) -> Iterator[Result]:
    for index in indices:
        yield task(np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,))))


def _run(task: Task[Result], entropy: list[int], indices: range) -> list[Result]:
    with _thread_pools().limit(limits=1, user_api="blas"):
        return list(_run_lazily(task, entropy, indices))


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the BLAS libraries once, as the search takes longer than a small simulation."""
    return ThreadpoolController()


def _is_watched() -> bool:
    """Tell whether someone would see a progress bar, in a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
