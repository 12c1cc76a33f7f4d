"""Smooth one-to-one maps, which carry a DPP to a DPP."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats, read_only
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.quadrature import spread_points
from dppstat.geometry.regions import as_geometry
from dppstat.geometry.window import Window, format_position

PointMap: TypeAlias = Callable[[Floats], ArrayLike]

_STEP = 1e-5  # For central differences: near the cube root of the precision of float64.
_SEGMENTS_ACROSS = 512  # Straight edges are cut this finely before a map bends them.
_POINTS_CHECKED = 256  # Where a map and its inverse are checked against each other.
_GREATEST_STRETCH = 1e6  # Its square, in the metric, leaves four of the 16 digits.


class Transformation:
    """A smooth one-to-one map T from the space of a base model to that of the data.

    Parameters
    ----------
    forward, inverse : callable
        T and its inverse. Each takes an array of points, shape (n, d), and returns another.
    jacobian : callable, optional
        The factor |det ∂T⁻¹/∂x| by which the inverse changes volume, at each of an array of the
        data's points. By default it is found by central differences.

    Examples
    --------
    >>> root = dpp.Transformation(forward=np.sqrt, inverse=np.square)
    >>> model = dpp.Transformed(base=dpp.Poisson(rho=10, d=1), transformation=root)
    >>> model.intensity_at([1, 3]).round(6)
    array([20., 60.])
    """

    def __init__(
        self, forward: PointMap, inverse: PointMap, jacobian: PointMap | None = None
    ) -> None:
        if not (callable(forward) and callable(inverse) and callable(jacobian or forward)):
            raise InputError("forward, inverse and jacobian must be functions of an (n, d) array.")
        self.forward, self.inverse, self._given_jacobian = forward, inverse, jacobian

    def _forward(self, points: Floats) -> Floats:
        """Map points to the data's space, and check the result."""
        return _checked("forward", self.forward, points, points.shape)

    def _inverse(self, points: Floats) -> Floats:
        """Map points back to the base model's space, and check the result."""
        return _checked("inverse", self.inverse, points, points.shape)

    def _jacobian(self, points: Floats, spacing: float) -> Floats:
        """Return |det ∂T⁻¹/∂x|. `spacing` is a typical length in the base's space."""
        if self._given_jacobian is not None:
            return np.abs(_checked("jacobian", self._given_jacobian, points, (len(points),)))
        # On the edge of the map's domain only one side gives a difference.
        origins, slopes = self._inverse(points), []
        for step in _STEP * spacing * np.eye(points.shape[1]):
            with np.errstate(all="ignore"):
                ahead, behind = (
                    as_floats("forward", self.forward(origins + s)) for s in (step, -step)
                )
            sides = np.ma.masked_invalid([ahead - points, points - behind])
            slopes.append(sides.mean(axis=0).filled(np.inf) / (_STEP * spacing))
        return 1 / np.abs(np.linalg.det(np.stack(slopes, axis=1)))

    def _preimage(self, window: Window) -> Window:
        """Return the region that is mapped onto the window; a curved edge gets fine segments."""
        self._check_round_trip(window)
        if window.d == 1:
            return self._box_about(np.array([window.lower, window.upper]))
        if window.d > 2:
            raise InputError(
                f"This transformation takes windows of 1 or 2 dimensions, not {window.d}. In more, "
                "a matrix can be simulated."
            )
        outline = shapely.segmentize(as_geometry(window), window.sides.max() / _SEGMENTS_ACROSS)
        return Polygon(shapely.transform(outline, self._inverse))

    def _enclosure(self, window: Window) -> Window:
        """Return a region that holds the preimage."""
        return self._preimage(window)

    def _box_about(self, points: Floats) -> Box:
        mapped = self._inverse(points)
        return Box(mapped.min(axis=0), mapped.max(axis=0))

    def _check_round_trip(self, window: Window) -> None:
        points = spread_points(window, _POINTS_CHECKED)
        back = self._forward(self._inverse(points))
        misses = np.abs(back - points).max(axis=1)
        if misses.max() > 1e-6 * window.sides.max():
            worst = np.argmax(misses)
            raise InputError(
                f"forward does not undo inverse: ({format_position(points[worst])}) comes back as "
                f"({format_position(back[worst])}). Give a map that is one-to-one on the window."
            )

    def __repr__(self) -> str:
        return f"Transformation({getattr(self.forward, '__name__', 'forward')})"


class LinearMap(Transformation):
    """The map u ↦ A u."""

    def __init__(self, matrix: ArrayLike) -> None:
        self.matrix = read_only(as_floats("transformation", matrix))
        shape = self.matrix.shape
        is_square = len(shape) == 2 and shape[0] == shape[1] > 0 and np.isfinite(self.matrix).all()
        if not (is_square and np.linalg.cond(self.matrix) <= _GREATEST_STRETCH):
            raise InputError(
                f"transformation = {self.matrix.tolist()} must be a Transformation, or a square "
                f"matrix that stretches no direction {_GREATEST_STRETCH:g} times more than another."
            )
        self.metric: Floats = np.linalg.inv(self.matrix)
        self.volume_factor = abs(float(np.linalg.det(self.metric)))
        super().__init__(self._forward, self._inverse)

    def _identity(self) -> list[object]:
        return self.matrix.tolist()

    def _forward(self, points: Floats) -> Floats:
        return points @ self.matrix.T

    def _inverse(self, points: Floats) -> Floats:
        return points @ self.metric.T

    def _jacobian(self, points: Floats, spacing: float) -> Floats:
        return np.full(len(points), self.volume_factor)

    def _preimage(self, window: Window) -> Window:
        if window._is_box and np.count_nonzero(self.matrix) == window.d:
            return self._box_about(np.array([window.lower, window.upper]))
        if window.d == 2:
            return Polygon(shapely.transform(as_geometry(window), self._inverse))
        return super()._preimage(window)

    def _enclosure(self, window: Window) -> Window:
        if window.d <= 2:
            return self._preimage(window)
        centre = self.metric @ (window.lower + window.upper) / 2
        half = np.abs(self.metric) @ window.sides / 2
        return Box(centre - half, centre + half)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinearMap) and np.array_equal(self.matrix, other.matrix)

    def __hash__(self) -> int:
        return hash(tuple(self.matrix.flat))

    def __repr__(self) -> str:
        return repr(self.matrix.tolist())


class SeparableMap(Transformation):
    """On each axis, the piecewise linear map that takes the `knots` to the `edges`."""

    def __init__(self, knots: Sequence[Floats], edges: Sequence[Floats]) -> None:
        self.knots, self.edges = tuple(knots), tuple(edges)
        self._domain = Box([each[0] for each in edges], [each[-1] for each in edges])
        super().__init__(self._forward, self._inverse)

    def _forward(self, points: Floats) -> Floats:
        return np.column_stack(list(map(np.interp, points.T, self.knots, self.edges)))

    def _inverse(self, points: Floats) -> Floats:
        self._require_inside(points)
        return np.column_stack(list(map(np.interp, points.T, self.edges, self.knots)))

    def _jacobian(self, points: Floats, spacing: float) -> Floats:
        self._require_inside(points)
        slopes = [
            (np.diff(knots) / np.diff(edges))[np.searchsorted(edges[1:-1], values, side="right")]
            for values, knots, edges in zip(points.T, self.knots, self.edges, strict=True)
        ]
        return np.prod(slopes, axis=0)

    def _preimage(self, window: Window) -> Window:
        if window._is_box:
            return self._box_about(np.array([window.lower, window.upper]))
        return super()._preimage(window)

    def _require_inside(self, points: Floats) -> None:
        domain = self._domain
        outside = domain._boundary_distance(points) < -domain._rounding
        if outside.any():
            raise InputError(
                f"({format_position(points[outside][0])}) is outside {domain!r}, where the "
                "separable intensity was estimated. Stay inside that box."
            )

    def __repr__(self) -> str:
        return f"separable, {' × '.join(str(len(each) - 1) for each in self.edges)} bins"


def _checked(name: str, function: PointMap, points: Floats, shape: tuple[int, ...]) -> Floats:
    with np.errstate(all="ignore"):
        values = as_floats(f"The result of {name}", function(points))
    if values.shape != shape:
        raise InputError(f"{name} returned the shape {values.shape}, but must return {shape}.")
    if (bad := np.nonzero(~np.isfinite(values))[0]).size:
        raise InputError(
            f"{name} is not finite at ({format_position(points[bad[0]])}). Use a window inside "
            "the region where the transformation is defined."
        )
    return values
