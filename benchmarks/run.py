"""Run the main benchmarks, or "all", or those named on the command line."""

import sys

import analysis
import cores
import designs
import exact
import fitting
import gibbs
import intensity
import large
import likelihood
import many_types
import multitype
import patches
import peers
import predictions
import reading
import sets
import simulation
import summaries
from harness import describe_machine, spatstat
from threadpoolctl import threadpool_limits

MAIN = [peers.beside_peers, cores.two_cores, simulation.scaling, simulation.first_use]
BENCHMARKS = [
    *MAIN,
    exact.ginibre_methods,
    exact.ginibre_speed,
    exact.ginibre_large,
    exact.exact_samplers,
    designs.design_speed,
    designs.design_memory,
    large.local_growth,
    large.local_speed,
    analysis.whole_analyses,
    analysis.real_analyses,
    analysis.first_analysis,
    fitting.fits,
    fitting.ratio_replicates,
    likelihood.first_fits,
    likelihood.exact_growth,
    fitting.other_methods,
    intensity.intensity_maps,
    intensity.conditional_maps,
    sets.many_patterns,
    sets.group_tests,
    multitype.several_types,
    multitype.fit_of_types,
    gibbs.gibbs_beside_spatstat,
    gibbs.gibbs_fits,
    gibbs.gibbs_growth,
    patches.rivals_beside_spatstat,
    patches.patchy_beside_its_base,
    patches.patches_growth,
    many_types.many_types,
    many_types.many_types_growth,
    predictions.exact_coverage,
    predictions.structure_factor_growth,
    summaries.estimators,
    summaries.growth,
    summaries.mosaic_measures,
    reading.files,
    reading.wide_tables,
    reading.many_images,
    reading.large_mask,
]

if __name__ == "__main__":
    by_name = {benchmark.__name__: benchmark for benchmark in BENCHMARKS}
    names = list(by_name) if sys.argv[1:] == ["all"] else sys.argv[1:]
    if unknown := set(names) - set(by_name):
        sys.exit(f"Unknown benchmark {unknown.pop()}. Choose all, or from {', '.join(by_name)}.")
    with threadpool_limits(1), spatstat() as r:
        describe_machine(r)
        for benchmark in [by_name[name] for name in names] or MAIN:
            benchmark(r)
