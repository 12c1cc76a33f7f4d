"""Telling the user, as a job starts, that it will take long.

This is no warning, as a program that turns those into errors must not fail on a slow machine.
"""

import statistics
from collections.abc import Iterator

from dppstat.parallel.batches import Batch
from dppstat.parallel.progress import say

_SECONDS_WORTH_SAYING = 60.0


def with_forecast(
    batches: Iterator[Batch], count: int, workers: int, shortened_by: str | None, may_stop: bool
) -> Iterator[Batch]:
    """Pass on the batches of `count` replicates, and time the job by the first few."""
    seconds_each: list[float] = []
    # A process's first batch pays for loading code, and the median must not be one of those.
    enough = 2 * (workers + (workers > 1)) + 1
    for batch in batches:
        seconds_each.append(batch.seconds / len(batch.values))
        if len(seconds_each) == enough:
            seconds = statistics.median(seconds_each) * count / workers
            if seconds > _SECONDS_WORTH_SAYING:
                say(_forecast(seconds, workers, shortened_by, may_stop))
        yield batch


def _forecast(seconds: float, workers: int, shortened_by: str | None, may_stop: bool) -> str:
    time = _in_words(seconds)
    cores = "one core" if workers == 1 else f"{workers} cores"
    remedy = f"Lower {shortened_by}, or use" if shortened_by else "Use"
    return (
        f"This will take {'up to ' * may_stop}about {time} on {cores}. {remedy} more workers, to "
        "shorten it."
    )


class Forecast:
    """Says once, of one long piece of work, about how long it will take and what to do instead."""

    def __init__(self, remedy: str) -> None:
        self._remedy = remedy
        self._has_spoken = False

    def __call__(self, seconds: float) -> None:
        """Take the latest estimate of the whole time."""
        if seconds > _SECONDS_WORTH_SAYING and not self._has_spoken:
            say(f"This will take about {_in_words(seconds)}. {self._remedy}, to shorten it.")
            self._has_spoken = True


def _in_words(seconds: float) -> str:
    minutes = round(seconds / 60)
    return (
        f"{minutes} minute{'s' * (minutes > 1)}" if minutes < 120 else f"{minutes / 60:.0f} hours"
    )
