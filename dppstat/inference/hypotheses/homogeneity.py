"""Testing whether the intensity is constant, under a null that may repel.

See "The test of homogeneity" in docs/methods.md.
"""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.spatial.distance import cdist

from dppstat._arguments import as_count
from dppstat._types import Floats, Seed
from dppstat._warnings import each_warning_once
from dppstat.errors import InputError
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.refitting import on_simulations
from dppstat.geometry.pattern import PointPattern, require_pattern, require_points
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION, spread_points
from dppstat.geometry.tiling import Tiling
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.models.capabilities import HasMoments
from dppstat.models.checks import require_model_on
from dppstat.models.process import PointProcess
from dppstat.models.stationary.poisson import Poisson
from dppstat.numerics.legendre import basis_at
from dppstat.parallel.checkpoint import Checkpoint, CheckpointLike

_CELLS = 2048  # The points are counted in about so many, which are small beside every feature.
_DEGREES = {1: "a gradient", 2: "a curved trend", 4: "a wavy trend"}
# The bumps that fit in the window side by side, for each size. A size is used only if each of its
# bumps would have so many points.
_BUMPS, _LEAST_POINTS_IN_A_BUMP = (25, 100, 400), 0.8
_LEAST_POINTS = 5


@each_warning_once()
def homogeneity_test(
    pattern: PointPattern,
    null: PointProcess | FitResult | None = None,
    nsim: int = 999,
    *,
    rng: Seed = None,
    workers: int = -1,
    progress: bool | None = None,
    checkpoint: CheckpointLike = None,
) -> MonteCarloTest:
    """Test whether the intensity is the same all over the window.

    The points' departure from an even spread is measured by polynomials of the degrees 1, 2 and 4,
    and by the highest bump or dip of up to three widths. Each measure is standardised by its mean
    and spread in simulations of the null, and the largest is ranked among the simulations' own. So
    the level is exact for that null (Baddeley, Rubak and Turner 2015, on Monte Carlo tests).

    Repelling points spread more evenly than independent ones. A test against the Poisson process,
    such as `quadrat_test`, then misses trends that a repulsive null shows.

    Parameters
    ----------
    pattern : PointPattern
        In up to three dimensions.
    null : Model or FitResult, optional
        A stationary one. By default the Poisson process, under which clusters count as a trend.
    nsim : int, default 999
    rng, workers, progress, checkpoint
        As for `simulate_many`.

    Returns
    -------
    MonteCarloTest
        If p is at most 0.05, its notes say which departure is the strongest.

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> dpp.homogeneity_test(towns, dpp.fit(towns, dpp.Gaussian), nsim=99, rng=1).pvalue > 0.05
    True
    """
    require_pattern(pattern, "homogeneity_test")
    require_points(len(pattern), "a test of homogeneity", _LEAST_POINTS)
    window, nsim = pattern.window, as_count("nsim", nsim, minimum=1)
    if window.d > MAX_QUADRATURE_DIMENSION or window._is_sphere:
        raise InputError(
            f"A test of homogeneity takes flat windows of up to {MAX_QUADRATURE_DIMENSION} "
            f"dimensions, not {window!r}."
        )
    model: Any = null.model if isinstance(null, FitResult) else null
    model = Poisson(rho=pattern.intensity, d=window.d) if model is None else model
    require_model_on(model, window)
    if isinstance(model, HasMoments) and model._has_trend:
        raise InputError(
            f"The null, {model}, has a trend itself. Give a stationary model or fit; to check a "
            "trend, see fit.residuals()."
        )
    departures = _Departures(pattern)
    simulated, notes, _ = on_simulations(
        model,
        [pattern],
        partial(_measured, departures),
        nsim,
        null._refit if isinstance(null, FitResult) else None,
        rng=rng,
        workers=workers,
        progress=progress,
        checkpoint=Checkpoint.of(
            checkpoint, "homogeneity_test", rng, pattern=pattern, null=null, nsim=nsim
        ),
    )
    # The data are standardised among the simulations, so that all are treated alike.
    measures = np.array([departures(pattern), *simulated])
    scores = (measures - measures.mean(axis=0)) / np.maximum(measures.std(axis=0), 1e-9)
    largest = scores.max(axis=1)
    if np.mean(largest >= largest[0]) <= 0.05:
        notes.insert(0, f"The strongest departure is {departures.describe(pattern)}.")
    return MonteCarloTest(
        title=f"Test of homogeneity under the {model._name} null",
        statistic_name="Largest departure",
        statistic=float(largest[0]),
        null_distribution=largest[1:],
        nsim=nsim,
        notes=(*notes, *pattern.notes),
    )


class _Departures:
    """Functions on a window with the mean 0 and the variance 1, whose sums measure a trend."""

    def __init__(self, pattern: PointPattern) -> None:
        window = pattern.window
        self._tiling = tiling = Tiling(
            window, (window.volume / _CELLS) ** (1 / window.d), pattern.points
        )
        centres, shares = (tiling.cells + 0.5) * tiling.sides, tiling.volumes() / window.volume
        roots, self._polynomials, self._bumps = np.sqrt(shares)[:, np.newaxis], [], []
        for top in _DEGREES:
            degrees = [
                k for k in itertools.product(range(top + 1), repeat=window.d) if sum(k) <= top
            ]
            values = basis_at(np.array(degrees), 2 * centres / window.sides - 1)
            values -= shares @ values
            # A change of basis from the cells that have an area also serves those that only touch.
            self._polynomials.append(
                values @ np.linalg.lstsq(values * roots, orth(values * roots, 1e-9))[0]
            )
        for count in (k for k in _BUMPS if len(pattern) >= _LEAST_POINTS_IN_A_BUMP * k):
            places, width = (
                spread_points(window, 2 * count),
                (window.volume / count) ** (1 / window.d),
            )
            values = np.exp(-cdist(centres, places - window.lower, "sqeuclidean") / (2 * width**2))
            values -= shares @ values
            self._bumps.append((places, (values / np.sqrt(shares @ values**2)).astype(np.float32)))

    def __call__(self, pattern: PointPattern) -> Floats:
        """Return the length of each degree's sums, and then each width's largest sum."""
        counts = self._counts(pattern)
        lengths = [np.linalg.norm(counts @ each) for each in self._polynomials]
        return np.array([*lengths, *(np.abs(counts @ each).max() for _, each in self._bumps)])

    def describe(self, pattern: PointPattern) -> str:
        """Put in words the measure that explains most for its parameters, by Schwarz's rule."""
        sizes = [each.shape[1] for each in self._polynomials]
        sizes += [pattern.window.d + 1] * len(self._bumps)
        index = int(np.argmax(self(pattern) ** 2 - np.log(len(pattern)) * np.array(sizes)))
        if index < len(_DEGREES):
            return list(_DEGREES.values())[index]
        places, values = self._bumps[index - len(_DEGREES)]
        sums = self._counts(pattern) @ values
        peak = np.abs(sums).argmax()
        digits = 2 - int(np.floor(np.log10(pattern.window.sides.max())))
        where = ", ".join(f"{round(each, digits):.12g}" for each in places[peak])
        return f"a {'dense' if sums[peak] > 0 else 'sparse'} patch near ({where})"

    def _counts(self, pattern: PointPattern) -> Floats:
        tiles = self._tiling.tile_of(pattern.points)
        return (
            np.bincount(tiles[tiles >= 0], minlength=len(self._tiling)) / max(len(tiles), 1) ** 0.5
        ).astype(np.float32)


def _measured(
    departures: _Departures, patterns: Sequence[PointPattern], rng: np.random.Generator
) -> Floats:
    return departures(patterns[0])
