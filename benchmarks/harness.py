"""Timing our code and spatstat's in turns, so that both meet the same load on the machine."""

import json
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")

_R_SERVER = """
suppressMessages(library(spatstat)); set.seed(1)
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  cat(eval(parse(text = line), globalenv()), "\\n"); flush(stdout())
}
"""

_WATCHED_JOB = """
import psutil, threading, time, numpy as np, dppstat as dpp
[getattr(dpp, name) for name in dpp.__all__]  # Loading is measured on its own.
{warm_up}
process, peak = psutil.Process(), 0
before, start = process.memory_info().rss, time.perf_counter()
results = []
job = threading.Thread(target=lambda: results.append({job}))
job.start()
while job.is_alive():
    peak = max(peak, process.memory_info().rss)
    time.sleep(0.001)
assert results
print(time.perf_counter() - start, peak - before)
"""


class Spatstat:
    """An R process with spatstat loaded, on one thread."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process

    def ask(self, code: str) -> str:
        """Evaluate one line of R."""
        print(code, file=self._process.stdin, flush=True)
        return self._process.stdout.readline().strip()

    def seconds(self, code: str) -> float:
        """Time one line of R."""
        return float(self.ask(f"system.time({{{code}}})[['elapsed']]"))

    def has_rcdpp(self) -> bool:
        """Load rcdpp, if it is installed."""
        return self.ask("suppressWarnings(require(rcdpp, quietly = TRUE))") == "TRUE"

    def has_mledpp(self) -> bool:
        """Load MLEDPP, which is no package, from the folder that $MLEDPP names."""
        script = Path(os.environ.get("MLEDPP", "")) / "MLE_DPP.R"
        if script.is_file():
            self.ask(f"source({json.dumps(str(script))}, chdir = TRUE); TRUE")
        return script.is_file()


@contextmanager
def spatstat() -> Iterator[Spatstat | None]:
    """Start R, or give None where it or spatstat is missing."""
    probe = ["Rscript", "-e", "library(spatstat)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        yield None
        return
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(["Rscript", "-e", _R_SERVER], env=os.environ | ONE_THREAD, **pipes) as r:
        yield Spatstat(r)


def seconds(function: Callable[[], object], at_least: float = 0.5) -> float:
    """Return the mean time of a call, over as many calls as fill `at_least` seconds."""
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < at_least or not calls:
        function()
        calls += 1
    return elapsed / calls


def in_turns(timers: Sequence[Callable[[], float]], rounds: int) -> list[float]:
    """Call each timer once a round, and return the median of each."""
    times = [[timer() for timer in timers] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def in_new_process(script: str, **environment: str) -> list[float]:
    """Run Python on one thread, and return the numbers that it prints."""
    output = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | ONE_THREAD | environment, text=True
    )
    return [float(word) for word in output.split()]


def time_and_memory(warm_up: str, job: str) -> list[float]:
    """Return the seconds that a Python expression takes, and its peak of extra resident memory."""
    return in_new_process(_WATCHED_JOB.format(warm_up=warm_up, job=job))


def duration(value: float) -> str:
    """Write a time in a unit that suits it."""
    return f"{value:.3g} s" if value >= 0.9995 else f"{value * 1e3:.3g} ms"


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a Markdown table."""
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |", flush=True)


def describe_machine(r: Spatstat | None) -> None:
    """Print the processor and the versions."""
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "joblib")
    )
    blas = {f"{pool['internal_api']} ({pool.get('architecture')})" for pool in threadpool_info()}
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    print(
        f"{processor}, {os.cpu_count()} cores; {platform.system()}; Python "
        f"{platform.python_version()}"
    )
    print(f"dppstat {version('dppstat')}, {libraries}, {', '.join(sorted(blas))}")
    if r is None:
        print("Missing: spatstat (Debian: r-cran-spatstat), and with it rcdpp and MLEDPP.")
        return
    print(r.ask("c(R.version.string, 'on', sessionInfo()$BLAS)"))
    for name in ["spatstat", *["rcdpp"] * r.has_rcdpp()]:
        print(name, r.ask(f"format(packageVersion('{name}'))"))
    if not r.has_rcdpp():
        print("Missing: the R package rcdpp (AdriMaz/rcdpp on GitHub).")
    if not r.has_mledpp():
        print("Missing: MLEDPP (APoinas/MLEDPP on GitHub). Set MLEDPP to its folder.")


def beside_spatstat(
    ours: Callable[[], object], r: Spatstat | None, theirs: str, repeats: int, turns: int
) -> list[str]:
    """Return our time, that of some R code, and their ratio; the last two are blank without R."""
    ours()
    timers = [partial(seconds, ours)]
    if r is not None:
        timers.append(lambda: r.seconds(f"for (i in 1:{repeats}) {theirs}") / repeats)
    taken, *other = in_turns(timers, turns)
    beside = [duration(other[0]), f"{other[0] / taken:.1f}×"] if other else ["", ""]
    return [duration(taken), *beside]
