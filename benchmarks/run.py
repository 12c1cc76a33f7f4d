"""Run the benchmarks: all of them, or those named on the command line."""

import sys

import designs
import exact
import fitting
import large
import reading
import simulation
import summaries
from harness import describe_machine, spatstat
from threadpoolctl import threadpool_limits

BENCHMARKS = [
    simulation.speed,
    simulation.memory,
    simulation.first_use,
    exact.ginibre_methods,
    exact.ginibre_speed,
    exact.ginibre_large,
    exact.exact_samplers,
    designs.design_speed,
    designs.design_memory,
    large.local_growth,
    large.local_speed,
    fitting.fits,
    fitting.exact_fits,
    fitting.other_methods,
    summaries.estimators,
    summaries.growth,
    reading.files,
]

if __name__ == "__main__":
    by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"Unknown benchmark {unknown.pop()}. Choose from {', '.join(by_name)}.")
    with threadpool_limits(1), spatstat() as r:
        describe_machine(r)
        for name in sys.argv[1:] or by_name:
            by_name[name](r)
