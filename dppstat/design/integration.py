"""Estimating an integral from a design."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import read_only
from dppstat._types import Floats
from dppstat.design.dropping_axes import Design, as_design, is_even, project
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.window import format_position
from dppstat.models.separable.products import DirichletAxis
from dppstat.simulation.marginal import Projected, require_box

Coefficients = Mapping[tuple[int, ...], complex]


@dataclass(frozen=True, eq=False, repr=False)
class Integral:
    """An estimate of an integral, which ``float()`` also gives. `integrate` makes these.

    Attributes
    ----------
    integral : float
        The mean of the `estimates`.
    standard_error : float
        From the Fourier coefficients if they were given, and otherwise from the replicates. It is
        NaN for a single design without coefficients.
    estimates : numpy.ndarray
        One for each design.

    Examples
    --------
    >>> float(dpp.design.integrate(lambda u: u[:, 0], [[0.25], [0.75]]))
    0.5
    """

    integral: float
    standard_error: float
    estimates: Floats

    def __float__(self) -> float:
        return self.integral

    def __repr__(self) -> str:
        if math.isnan(self.standard_error):
            return f"Integral({self.integral:.6g}; a standard error needs replicates)"
        return f"Integral({self.integral:.6g} ± {self.standard_error:.2g})"


def integrate(
    f: Callable[[Floats], ArrayLike],
    design: Design | Sequence[Design],
    axes: Sequence[int] | None = None,
    *,
    box: Box | None = None,
    coefficients: Coefficients | None = None,
) -> Integral:
    """Estimate the integral of a function of some of a design's axes, by Σ f(u) / ρ.

    ρ is the intensity of the projected design, and the estimate is unbiased (Mazoyer, Coeurjolly
    and Amblard 2020, equation 4.1). For a simulated pattern ρ comes from its expected count, and
    for other points from their number.

    For a Dirichlet design of N points with the factors nᵢ, and f = Σ cₖ exp(2πi k·u) on a box of
    volume V that is scaled to the unit cube, the variance is

        V² Σ |cₖ|² (1 − ∏ (1 − |kᵢ|/nᵢ)₊) / N.

    Parameters
    ----------
    f : callable
        Takes points, shape (n, len(axes)); returns real numbers, shape (n,).
    design : PointPattern or array_like, or a list of them
        A pattern in a box, or points in the unit cube, shape (n, d). A list holds independent
        replicates, which give a standard error.
    axes : sequence of int, optional
        The design's axes that f takes, counted from 0. By default all.
    box : Box, optional
        Where to integrate; those axes are stretched to it. By default the design's own extent.
    coefficients : dict, optional
        The cₖ by their tuples k, for a design from `simulate` and a `Dirichlet` model. One of k and
        −k is enough, as f is real. Any that are left out make the standard error too small.

    Returns
    -------
    Integral

    Examples
    --------
    >>> Y = dpp.simulate(dpp.Dirichlet(factors=(5, 5, 4)), dpp.Box([0, 0, 0], [1, 1, 1]), rng=1)
    >>> def f(u):
    ...     return 2 + np.cos(2 * np.pi * u[:, 1])
    >>> found = dpp.design.integrate(f, Y, axes=(0, 2), coefficients={(0, 0): 2, (0, 1): 0.5})
    >>> round(found.integral), round(found.standard_error, 4)
    (2, 0.0354)
    """
    if not callable(f):
        raise InputError(f"f must be a function of an array of points, not a {type(f).__name__}.")
    patterns = [
        project(each, range(each.window.d) if axes is None else axes)
        for each in _replicates(design)
    ]
    target = patterns[0].window if box is None else box
    require_box(target)
    for each in patterns:
        if each.window.d != target.d or (box is None and each.window != target):
            raise InputError(
                f"A design is on {each.window!r}, but the integral is over {target!r}. Give a box "
                "with one side for each of the axes."
            )
    estimates = np.array([_estimate(f, each, target.lower, target.sides) for each in patterns])
    if coefficients is not None:
        variances = [_variance(each, coefficients) for each in patterns]
        error = target.volume * math.sqrt(sum(variances)) / len(patterns)
    else:
        error = estimates.std(ddof=1) / math.sqrt(len(patterns)) if len(patterns) > 1 else math.nan
    return Integral(float(estimates.mean()), float(error), read_only(estimates))


def _replicates(design: Design | Sequence[Design]) -> list[PointPattern]:
    if (
        isinstance(design, list | tuple | np.ndarray | PatternSet)
        and np.iterable(design)
        and len(design)
    ):
        first = design[0]
        if isinstance(first, PointPattern) or np.ndim(first) == 2:
            return [as_design(each) for each in design]
    return [as_design(design)]  # type: ignore[arg-type]


def _estimate(
    f: Callable[[Floats], ArrayLike], pattern: PointPattern, lower: Floats, sides: Floats
) -> float:
    if not is_even(pattern):
        raise InputError(
            f"The design is from {pattern.info['model']}, whose intensity is not known to be "
            "constant, so the estimate would be biased. Use a whole pattern of a stationary model."
        )
    count = pattern.info.get("expected_count", len(pattern))
    if not count:
        raise InputError("The design has no points. Give at least one.")
    if not len(pattern):
        return 0.0
    points = lower + (pattern.points - pattern.window.lower) / pattern.window.sides * sides
    values = np.asarray(f(points.copy()))
    if values.shape != (len(points),) or values.dtype.kind not in "biuf":
        raise InputError(
            f"f returned {values.dtype} of shape {values.shape} for points of shape "
            f"{points.shape}, but must return real numbers of shape ({len(points)},). Points are "
            "rows: use u[:, 0] for the first coordinate."
        )
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"f is not finite at {len(bad)} of the {len(points)} points; it is {values[bad[0]]} at "
            f"({format_position(points[bad[0]])}). Mend it there, or use a smaller box."
        )
    return float(values.sum(dtype=float) * np.prod(sides) / count)


def _variance(pattern: PointPattern, coefficients: Coefficients) -> float:
    """Return the variance of the estimate on the unit cube."""
    model = pattern.info.get("model")
    axes = model._kept() if isinstance(model, Projected) and not model.base._is_poisson else []
    sizes = [axis.size for axis in axes if isinstance(axis, DirichletAxis)]
    if not (isinstance(model, Projected) and sizes and model.window == pattern.window):
        raise InputError(
            "coefficients apply only to a design that is known to be Dirichlet's. Make it by "
            "simulate(Dirichlet.balanced(n=..., d=...), box), or give replicates."
        )
    squares = _squares(coefficients, len(sizes))
    overlaps = np.prod(np.maximum(1 - np.abs(list(squares)) / sizes, 0), axis=1)
    retention = min(model.base.repulsiveness, 1.0)
    total = np.array(list(squares.values())) @ np.maximum(1 - retention * overlaps, 0)
    return float(total / pattern.info["expected_count"])


def _squares(coefficients: Coefficients, d: int) -> dict[tuple[int, ...], float]:
    """Return |cₖ|² for each k that is given, and for its negative."""
    if not (isinstance(coefficients, Mapping) and coefficients):
        raise InputError("coefficients must be a dict from frequencies to numbers, not empty.")
    squares: dict[tuple[int, ...], float] = {}
    for key, value in coefficients.items():
        frequency, number = np.atleast_1d(key), np.asarray(value)
        is_number = number.shape == () and number.dtype.kind in "iufc" and np.isfinite(number)
        if frequency.shape != (d,) or frequency.dtype.kind != "i" or not is_number:
            raise InputError(
                f"The coefficient {key!r}: {value!r} must have a key of {d} whole numbers, one for "
                "each of the axes, and a finite value."
            )
        for each in (frequency, -frequency):
            square = squares.setdefault(tuple(each.tolist()), abs(value) ** 2)
            if not math.isclose(square, abs(value) ** 2, rel_tol=1e-6, abs_tol=1e-24):
                raise InputError(
                    f"The coefficients of {key!r} and of its negative must be conjugate, as f is "
                    "real."
                )
    return squares
