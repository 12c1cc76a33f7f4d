"""Simulating one pattern or many."""

from functools import partial
from typing import Any

import numpy as np

from dppstat._arguments import as_count, as_generator
from dppstat._memory import explaining_memory, require_memory
from dppstat._remedies import in_python
from dppstat._types import Seed
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import WindowLike, as_window
from dppstat.models.process import PointProcess
from dppstat.parallel.checkpoint import Checkpoint, CheckpointLike
from dppstat.parallel.replicates import replicate
from dppstat.simulation.plan import Plan
from dppstat.simulation.table import plan_for

_BYTES_PER_EMPTY_PATTERN = 600  # The Python objects of a pattern.


@explaining_memory("the simulation")
def simulate(
    model: PointProcess,
    window: WindowLike,
    method: str = "auto",
    *,
    tolerance: float | None = None,
    rng: Seed = None,
) -> PointPattern:
    """Simulate a point pattern.

    On a box with sides L and opposite faces joined, the kernel is

        C(x, y) = Σ φ(k/L) exp(2πi (k/L)·(x − y)) / ∏ L,  over all k in Z^d.

    Each k is kept with probability φ(k/L), and the projection DPP of the kept modes is sampled
    (Lavancier, Møller and Rubak 2015, sections 2.4 and 4.2). The sum is not truncated. Time grows
    as the cube of the number of points in the box, and memory as its square. For a thinned or a
    transformed model the base is simulated, and its points are thinned or mapped.

    Parameters
    ----------
    model : Model
    window : Box, Ball, Polygon, shapely polygon or Sphere
    method : str, default "auto"
        For a stationary family, which box is used; its points outside the window are discarded.
        "auto" pads the window until opposite faces hardly repel and the expected count is within
        0.1% of ρ|W|. "periodic" takes the window's bounding box, and "border" one of twice its
        sides. "rejection" has the law of "periodic", by the slow, plain sampler of Lavancier and
        Rubak (2023). For a Poisson model all are the same, and exact.

        "exact" takes the kernel's eigenfunctions on a region around the window, and so has no
        periodic error. It is what "auto" does for all other models, and for a Gaussian one in
        over three dimensions. Separable models also take "periodic", `Ginibre` takes
        "spectral", "matrix" and "inverse", and `Bergman` the first and the last.

        Any name that `info` reports as its ``method`` asks for that sampler.

        A `Gibbs` model is simulated on the window itself: by "perfect" sampling where that ends
        soon, and else by a "chain", which warns if it has not converged. For it, "border" gives the
        process that goes on outside, where a trend keeps the value at the window's nearest place.

        "parts" simulates the distant parts of a polygon apart, and cuts a thin, winding one into
        stretches; ``repulsion_error`` in `info` is the share of the repulsion lost at the cuts.
        "auto" does so once the box around the window holds 10,000 points, and "exact" without cuts.

        "local" is approximate, and takes linear time: it runs a birth-and-death process in which
        each point sees only its neighbours. It takes up to three dimensions, and alpha under
        alpha_max.
    tolerance : float, optional
        For a truncated expansion: the most points, on average, in which a sample may differ from an
        exact one. By default 10⁻⁹ where that is cheap. For "local": the relative error of
        the intensity, by default 0.003.
    rng : int, numpy.random.Generator or None
        Anything that ``numpy.random.default_rng`` takes.

    Returns
    -------
    PointPattern
        Its `info` has the ``model``, the ``method`` used, the ``expected_count`` in the window and
        that count's relative ``intensity_error``; and the ``simulation_sides`` of the box, or the
        ``distance_bound`` that an expansion has reached. "local" adds its ``neighbours``, its
        ``run_time`` and its estimated ``error``.

    Examples
    --------
    >>> Y = dpp.simulate(dpp.Gaussian(rho=100, alpha=0.05), dpp.Box([0, 0], [1, 1]), rng=1)
    >>> Y.info["method"], round(Y.info["expected_count"], 3)
    ('padded', 100.0)
    """
    return plan_for(model, window, method, tolerance).draw(as_generator(rng))


def simulate_many(
    model: PointProcess,
    window: WindowLike,
    nsim: int = 99,
    method: str = "auto",
    *,
    tolerance: float | None = None,
    rng: Seed = None,
    workers: int = -1,
    progress: bool | None = None,
    checkpoint: CheckpointLike = None,
) -> list[PointPattern]:
    """Simulate independent point patterns, as `simulate` does one.

    Parameters
    ----------
    model, window, method, tolerance, rng
        As for `simulate`. A seed gives the same patterns on any number of workers.
    nsim : int, default 99
        How many patterns.
    workers : int, default -1
        Worker processes. -1 takes every core, once the job is long enough to gain from it, and as
        far as memory allows. Inside ``joblib.parallel_config(backend="dask")`` they are the
        cluster's. 1 always works in this process.
    progress : bool, optional
        Whether to show a progress bar. By default long runs in a terminal or notebook do.
    checkpoint : str or path, optional
        A file that keeps the work as it is done. The same call goes on from it after a kill, with
        the same result. The file of any other job is refused.

    Returns
    -------
    list of PointPattern

    Examples
    --------
    >>> model = dpp.Matern(rho=50, alpha=0.02, nu=1)
    >>> len(dpp.simulate_many(model, dpp.Ball([0, 0], 0.5), nsim=19, rng=1))
    19
    """
    nsim, window = as_count("nsim", nsim), as_window(window)
    plan = plan_for(model, window, method, tolerance)
    require_memory(
        nsim * (8 * window.d * plan.info["expected_count"] + _BYTES_PER_EMPTY_PATTERN),
        f"Keeping {nsim:,} patterns",
        "Simulate fewer at a time.",
    )
    job = {"model": model, "window": window, "nsim": nsim, "method": method, "tolerance": tolerance}
    samples = replicate(
        partial(_packed, plan),
        nsim,
        rng=rng,
        workers=workers,
        progress=progress,
        bytes_each=plan.bytes_each,
        checkpoint=Checkpoint.of(checkpoint, "simulate_many", rng, **job),
        shortened_by=in_python("nsim", "--nsim"),
    )
    return [_unpacked(plan, sample) for sample in samples]


def _packed(plan: Plan, rng: np.random.Generator) -> Any:
    """Draw a pattern, as the plain values that a worker sends and a checkpoint keeps."""
    pattern = plan.draw(rng)
    if not pattern._has_marks:
        return pattern.points
    return pattern.points, {name: tuple(each.tolist()) for name, each in pattern.marks.items()}


def _unpacked(plan: Plan, sample: Any) -> PointPattern:
    if isinstance(sample, tuple):
        return PointPattern(sample[0], plan.window, sample[1], info=plan.info)
    return PointPattern._from_valid(sample, plan.window, plan.info)
