"""The eigenvalues of a kernel on a region, and what the small ones add up to."""

import math
from typing import Any, NamedTuple

import numpy as np

from dppstat._threads import one_blas_thread
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.quadrature import (
    line_quadrature,
    quadrature_of_size,
    sphere_quadrature,
    spread_points,
)
from dppstat.geometry.window import Window
from dppstat.models.operators.expansion import MAX_RANK, Expansion, blocks, eigenpairs
from dppstat.numerics.radial import sphere_area

_FEWEST_FUNCTIONS, _FUNCTIONS_PER_POINT = 500, 5
MOST_POINTS = MAX_RANK // _FUNCTIONS_PER_POINT
_NODES_OF_THE_MEAN = 100_000
_NEGLIGIBLE = 1e-5  # A remainder of so few points.
_CENTRES, _LOG_RADII, _HALF_TURN = 1500, np.linspace(-9, 0, 7), {1: 1, 2: 6, 3: 3}


class Spectrum(NamedTuple):
    """The larger eigenvalues, and what they lack of Σ λ and of Σ λ²."""

    values: Floats
    lacking_sum: float
    lacking_squares: float
    # How far Σ λ is from the mean count by a finer rule, as where the intensity has jumps.
    error_of_the_sum: float


@one_blas_thread
def spectrum_on(model: Any, region: Window, remedy: str) -> Spectrum:
    """Return the spectrum of a DPP's kernel; refuse a region that holds too many points."""
    if model._is_poisson and model._is_stationary:
        return Spectrum(np.empty(0), model.rho * region.volume, 0.0, 0.0)
    mean, rougher = (_mean_count(model, region, _NODES_OF_THE_MEAN / x) for x in (1, 2.3))
    if model._is_poisson:
        return Spectrum(np.empty(0), mean, 0.0, abs(mean - rougher))
    if mean > MOST_POINTS * (1 + 1e-9):
        raise InputError(
            f"The region holds {mean:,.0f} points on average, and the kernel's eigenvalues are "
            f"found for up to {MOST_POINTS}. {remedy}"
        )
    most_rank = max(_FEWEST_FUNCTIONS, round(_FUNCTIONS_PER_POINT * mean))
    expansion = Expansion(model, region, tolerance=1e-9, most_rank=most_rank)
    values = eigenpairs(expansion.gram)[0].clip(max=1)
    lacking, squares = expansion.remainder, 0.0
    if lacking > _NEGLIGIBLE and not region._is_sphere:
        squares = _trace_of_the_square(model, region) - float(values @ values)
        squares = float(np.clip(squares, 0, lacking / 2))
    return Spectrum(values, lacking, squares, abs(float(values.sum()) + lacking - mean))


def _mean_count(model: Any, region: Window, size: float) -> float:
    nodes, weights = quadrature_of_size(region, size)
    return float(weights @ np.concatenate([*map(model._intensity, blocks(nodes))]))


def _trace_of_the_square(model: Any, region: Window) -> float:
    """Return ∬ |C|², by rings about each of many places, which follow a peak of any width."""
    d, centres = region.d, spread_points(region, _CENTRES)
    longest = min(float(np.linalg.norm(region.sides)), model._reach(0.003))
    logs, widths = line_quadrature(_LOG_RADII, 8)
    radii = longest * np.exp(logs.ravel())
    directions, shares = sphere_quadrature(d, _HALF_TURN[d])
    total = 0.0
    for radius, width in zip(radii.tolist(), widths.tolist(), strict=True):
        others = (centres[:, np.newaxis] + radius * directions).reshape(-1, d)
        inside = np.flatnonzero(region._contains(others))
        if len(inside):
            kernel = model._kernel(centres[inside // len(shares)], others[inside], outer=False)
            total += width * math.pow(radius, d) * (shares[inside % len(shares)] @ abs(kernel) ** 2)
    return float(total * sphere_area(d) * region.volume / len(centres))
