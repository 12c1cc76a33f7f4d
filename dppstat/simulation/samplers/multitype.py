"""Simulating a multitype model on a torus around the window.

Each eigenvector of Φ at each frequency is kept with the chance of its eigenvalue.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dppstat._types import Floats, Integers
from dppstat.geometry.quadrature import spread_points
from dppstat.geometry.window import Frame, Window
from dppstat.models.multitype.model import Multitype
from dppstat.models.stationary.torus import expected_count
from dppstat.simulation.bases.frequencies import FrequencySampler
from dppstat.simulation.bases.typed import TypedBasis
from dppstat.simulation.plan import Plan, Request, Sample, Sampler, reserve
from dppstat.simulation.projection.blocked import sample_projection
from dppstat.simulation.samplers import padding

_POINTS_FOR_A_MEAN = 4096  # The mean is only reported, and needs no more.


class _AnyMode(NamedTuple):
    """Stands for a model whose spectrum is the chance that a frequency has any of its modes."""

    model: Multitype
    d: int

    def _spectrum(self, f: Floats) -> Floats:
        eigenvalues = np.linalg.eigvalsh(self.model._spectrum(f)).clip(0, 1)
        with np.errstate(divide="ignore"):
            return -np.expm1(np.log1p(-eigenvalues).sum(axis=1))


def _plan(name: str, request: Request) -> Plan:
    model, window = request.model, request.window
    request.refuse_tolerance()
    repelling = [each for each in model._bases if not each._is_poisson]
    frame = window._smallest_frame if name == "padded" else window._bounding_frame()
    sides = 2 * frame.sides if name == "border" else frame.sides
    if name == "padded":
        sides = np.max([sides, *(padding.least_sides(each, sides) for each in repelling)], axis=0)
    # Counting the frequencies of a vast box would itself take the memory, so refuse that first.
    reserve(sum(each.rho for each in repelling) * math.prod(sides))
    for each in repelling * (name == "padded"):
        sides = padding.sides_with_right_intensity(each, sides)
    count = sum(expected_count(each, sides) for each in repelling)
    error = (count / math.prod(sides) - sum(each.rho for each in repelling)) / model.rho
    mean = (
        float(model._intensity(spread_points(window, _POINTS_FOR_A_MEAN)).mean())
        if model._has_trend
        else model.rho
    )
    info = {
        "simulation_sides": tuple(sides.tolist()),
        "expected_count": mean * window.volume * (1 + error),
        "intensity_error": error,
    }
    stand_in: Any = _AnyMode(model, model.d)
    labels = pd.Series(model.labels).array
    sample = partial(
        _sample, model, labels, FrequencySampler(stand_in, sides), frame, sides, window
    )
    return Plan(window, sample, reserve(count), info)


def _sample(
    model: Multitype,
    labels: Any,
    frequencies: FrequencySampler,
    frame: Frame,
    sides: Floats,
    window: Window,
    rng: np.random.Generator,
) -> Sample:
    basis = TypedBasis(*_modes(model, frequencies.draw(rng), sides, rng))
    drawn = sample_projection(basis, rng, basis.float32_values)
    points, codes = frame.place(drawn[:, :-1] * sides), drawn[:, -1].astype(np.int64)
    is_kept = window._contains(points)
    for code, base in enumerate(model._bases):
        if base._is_poisson:
            more = window._uniform(rng.poisson(base.rho * window.volume), rng)
            points, codes = np.vstack([points, more]), np.append(codes, np.full(len(more), code))
            is_kept = np.append(is_kept, np.ones(len(more), dtype=bool))
    for code, member in enumerate(model.members):
        if member._has_trend:
            rows = np.flatnonzero(is_kept & (codes == code))
            is_kept[rows] = rng.random(len(rows)) * member._root.rho < member._intensity(
                points[rows]
            )
    return points[is_kept], pd.DataFrame({model.mark: labels.take(codes[is_kept])}, copy=False)


def _modes(
    model: Multitype, frequencies: Integers, sides: Floats, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """Choose eigenvectors at these frequencies, given that each has at least one."""
    eigenvalues, vectors = np.linalg.eigh(
        model._spectrum(np.linalg.norm(frequencies / sides, axis=1))
    )
    chances = eigenvalues.clip(1e-300, 1 - 1e-16)
    # The first that is chosen has a law of its own, and those after it are free.
    by_then = -np.expm1(np.cumsum(np.log1p(-chances), axis=1))
    first = (by_then[:, :-1] < rng.random((len(chances), 1)) * by_then[:, -1:]).sum(axis=1)
    order = np.arange(chances.shape[1]) - first[:, np.newaxis]
    rows, columns = np.nonzero((order == 0) | ((order > 0) & (rng.random(order.shape) < chances)))
    return frequencies[rows], vectors[rows, :, columns]


SAMPLERS = [
    Sampler(name, Multitype, partial(_plan, name), stands_for=["auto"] if name == "padded" else [])
    for name in ("padded", "periodic", "border")
]
