"""Progress bars."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Step = TypeVar("Step")

_SECONDS_BEFORE_PROGRESS = 1.0  # Short jobs show no bar.
_is_hushed = ContextVar("is_hushed", default=False)


def with_progress(
    steps: Iterable[Step],
    count: int | None,
    progress: bool | None = None,
    task: str = "Simulating",
    unit: str = "sim",
    done: int = 0,
) -> Iterable[Step]:
    """Show a progress bar over these steps: by default only if they take long, and it is seen."""
    if not (_is_watched() if progress is None else progress):
        return steps
    with warnings.catch_warnings():  # A notebook without widgets gets the text bar, and no fuss.
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm
    delay = 0.0 if progress else _SECONDS_BEFORE_PROGRESS
    return tqdm(steps, total=count, initial=done, desc=task, unit=unit, delay=delay, leave=False)


@contextmanager
def hushed() -> Iterator[None]:
    """Show no bar unasked, as inside a job that has its own."""
    token = _is_hushed.set(True)
    try:
        yield
    finally:
        _is_hushed.reset(token)


def say(message: str) -> None:
    """Print a line beside any bar, unless this is inside a job that has its own."""
    if sys.stderr is not None and not _is_hushed.get():
        from tqdm import tqdm

        tqdm.write(message, file=sys.stderr)


def _is_watched() -> bool:
    """Tell whether someone would see a progress bar, in a terminal or a notebook."""
    is_seen = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return is_seen and not _is_hushed.get()
