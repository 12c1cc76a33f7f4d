"""What all processes with a pair interaction share, and their trend."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.special import lambertw

from dppstat._types import Floats, Integers
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import Window
from dppstat.models.capabilities import HasConditionalIntensity
from dppstat.models.derived.thinned import as_chances
from dppstat.models.parameters import ShapeRange
from dppstat.models.process import PointProcess
from dppstat.numerics.balls import ball_volume

_TABLE_NODES = 4097  # A jump in a user's interaction is blurred by a 4,000th of the range.
_PLACES_PER_STEP = 2**17  # Bounds the memory of their pairs.


class Interacting(PointProcess):
    """A process whose density has a factor for each point, and one for each close pair."""

    @property
    @abstractmethod
    def _by_type(self) -> Sequence["PairProcess"]:
        """The process that each type would be on its own."""

    @property
    @abstractmethod
    def _interactions(self) -> Mapping[tuple[int, int], "Gibbs"]:
        """The interaction of each pair of types i ≤ j that has one."""

    def _type_codes(self, pattern: PointPattern) -> Integers:
        """Return the number of each point's type."""
        return np.zeros(len(pattern), dtype=np.int64)

    def _marks(self, codes: Integers) -> pd.DataFrame | None:
        """Return the marks of points whose types have these numbers."""
        return None

    def _betas(self, places: Floats, codes: Integers) -> Floats:
        """Return β at each place, for the type with that number, as a share of `_highest_beta`."""
        if len(self._by_type) == 1:
            return self._by_type[0]._factors(places)
        shares = np.empty(len(places))
        for code, own in enumerate(self._by_type):
            is_own = codes == code
            shares[is_own] = own._factors(places[is_own]) * own._root.beta / self._highest_beta
        return shares

    def _papangelou_of_type(
        self, code: int, places: Floats | None, by_type: Sequence[Floats]
    ) -> Floats:
        """Return λ for one type at places, or else at its own points given all the others."""
        own, at = self._by_type[code], by_type[code] if places is None else places
        logs = np.zeros(len(at))
        for other, points in enumerate(by_type):
            if (pair := self._interactions.get((min(code, other), max(code, other)))) is None:
                continue
            for start in range(0, len(at), _PLACES_PER_STEP):
                part = at[start : start + _PLACES_PER_STEP]
                rows, others, distances = pairs_within(part, points, pair.radius)
                is_itself = (places is None and other == code) & (rows + start == others)
                terms = np.where(is_itself, 0, pair._log_interaction(distances))
                logs[start : start + len(part)] += np.bincount(rows, terms, len(part))
        return own._root.beta * own._factors(at) * np.exp(logs)

    @cached_property
    def _highest_beta(self) -> float:
        """The greatest β of any type, anywhere."""
        return float(max(own._root.beta for own in self._by_type))

    @cached_property
    def _longest_radius(self) -> float:
        """The distance past which no pair interacts."""
        return max(each.radius for each in self._interactions.values())

    @cached_property
    def _longest_range(self) -> float:
        """The greatest distance at which any interaction is still strong."""
        return max(each._strong_range for each in self._interactions.values())

    @cached_property
    def _rough_intensity(self) -> float:
        """The intensity if the neighbours of a place were Poisson (Baddeley and Nair 2012)."""
        return sum(own._root._rough_intensity for own in self._by_type)

    @cached_property
    def _load(self) -> float:
        """The highest β ∫ (1 − h) of any type, which tells how crowded it is."""
        return float(max(own._root.beta * own._root._excluded for own in self._by_type))


class PairProcess(HasConditionalIntensity, Interacting):
    """A `Gibbs` process of one type, with or without a trend. Its `_root` has the interaction."""

    @property
    def _by_type(self) -> Sequence["PairProcess"]:
        return [self]

    @property
    def _interactions(self) -> Mapping[tuple[int, int], "Gibbs"]:
        return {(0, 0): self._root}

    def _factors(self, places: Floats) -> Floats:
        """Return the share of `beta` that each place has."""
        return np.ones(len(places))

    def _papangelou(self, places: Floats, points: Floats, window: Window) -> Floats:
        return self._papangelou_of_type(0, places, [points])

    def _papangelou_at_points(self, points: Floats, window: Window) -> Floats:
        return self._papangelou_of_type(0, None, [points])


class Gibbs(PairProcess):
    """The base of the repulsive Gibbs processes, and of your own: write its `interaction`.

    On a window, the density against the Poisson process of intensity 1 is

        f(x) = βⁿ ∏ h(‖xᵢ − xⱼ‖) / Z over the pairs,

    where h is from 0 to 1, and 1 past `radius` (Ripley and Kelly 1977). Z, the intensity and g have
    no closed forms. Declare further parameters with `shape_parameter`, whose range a fit searches.
    One that is named ``core`` is a distance under which h is 0.

    Parameters
    ----------
    beta : float
        The intensity of a further point, far from all the others. The true intensity is lower.
    radius : float
        The range of the interaction.
    d : {1, 2, 3}, default 2

    Examples
    --------
    >>> class Ramp(dpp.Gibbs):
    ...     depth: float = dpp.shape_parameter(search=(0.01, 1))
    ...
    ...     def interaction(self, r):
    ...         return 1 - self.depth * (1 - r / self.radius)
    >>> dpp.simulate(Ramp(beta=100, radius=0.1, depth=0.9), dpp.Box([0, 0], [1, 1])).info["method"]
    'perfect'
    """

    beta: float
    radius: float

    _max_dimension = 3
    _height_name = "beta"
    # The parameter that is a hard core, if the family has one of this name.
    _core_name = "core"
    # Whether log h is linear in the `_coordinates`, so that one regression fits them.
    _is_log_linear: ClassVar[bool] = False
    # Whether h is the same at all distances from the core to the radius, whatever the parameters.
    _is_step: ClassVar[bool] = False
    # The parameters that are lengths. A fit searches those in units of the mean spacing.
    _lengths: ClassVar[tuple[str, ...]] = ("radius", "core")

    @abstractmethod
    def interaction(self, r: Floats) -> Floats:
        """Return a pair's factor h, from 0 to 1, at each distance from the core to `radius`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in sorted({"beta", "radius"} & self.params.keys()):
            ShapeRange().check(self._name, name, self.params)
        for name, allowed in self._ranges().items():
            allowed.check(self._name, name, self.params)
        object.__setattr__(self, "radius", self._radius())
        if self._core_name != "radius" and not 0 <= self._core < self.radius:
            raise ExistenceError(
                f"{self._name}: core = {self._core:g} must be from 0 to under radius = "
                f"{self.radius:g}."
            )
        if not self._is_log_linear:
            self._table  # noqa: B018  (building it checks a user's interaction)

    def _radius(self) -> float:
        """Return the radius, which a family may derive from its other parameters."""
        return self.radius

    @classmethod
    @cache
    def _ranges(cls) -> dict[str, ShapeRange]:
        """Return the parameters of the interaction's strength, and the values that each takes."""
        return {
            field.name: field.metadata.get("range", ShapeRange())
            for field in dataclasses.fields(cls)
            if field.name not in ("beta", "radius", cls._core_name, "d")
        }

    @classmethod
    def _coordinate(cls, name: str, value: float) -> float:
        """Return the coordinate in which a fit searches a parameter of the strength."""
        return value

    @classmethod
    def _value(cls, name: str, coordinate: float) -> float:
        """Return the parameter at a `_coordinate`."""
        return coordinate

    @classmethod
    def _limits_of(cls, name: str) -> tuple[float, float]:
        """Return the least and the greatest value of a parameter."""
        return 0.0, math.inf

    @property
    def _is_stationary(self) -> bool:
        return True

    @property
    def _limits(self) -> dict[str, tuple[float, float]]:
        return {name: self._limits_of(name) for name in self.params}

    @property
    def _core(self) -> float:
        """The distance under which there is no pair."""
        return self.params.get(self._core_name, 0.0)

    @property
    def _strong_range(self) -> float:
        """The distance past which the interaction is weak, or none."""
        return self.radius

    def _reach(self, level: float) -> float:
        return self.radius

    def _checked(self, r: Floats) -> Floats:
        """Call `interaction`, which a user may have written, and check what it returns."""
        values = np.asarray(self.interaction(r), dtype=float)
        if values.shape != r.shape:
            raise ExistenceError(f"{self._name}.interaction must return a value for each distance.")
        if len(bad := np.flatnonzero(~((values >= 0) & (values <= 1 + 1e-12)))):
            raise ExistenceError(
                f"{self._name}.interaction is {values[bad[0]]:g} at r = {r[bad[0]]:g}, but must be "
                "from 0 to 1. Points that attract may pile up without end, and are not offered."
            )
        return np.minimum(values, 1)

    def _log_interaction(self, r: Floats) -> Floats:
        """Return log h at any distances."""
        with np.errstate(divide="ignore"):
            logs = np.log(self._checked(r.clip(self._core, self.radius)))
        return np.where(r < self._core, -np.inf, np.where(r <= self.radius, logs, 0.0))

    @property
    def _distances(self) -> Floats:
        """The even grid from the core to the radius, on which h is tabulated."""
        return np.linspace(self._core, self.radius, _TABLE_NODES)

    @cached_property
    def _table(self) -> Floats:
        """The values of h at the `_distances`, or one value if they are all the same."""
        values = self._checked(self._distances)
        return values[:1] if (values == values[0]).all() else values

    @cached_property
    def _excluded(self) -> float:
        """The integral of 1 − h over all space."""
        volumes = ball_volume(self._distances, self.d)
        return float(volumes[0] + np.trapezoid(np.resize(1 - self._table, len(volumes)), volumes))

    @cached_property
    def _rough_intensity(self) -> float:
        load = self.beta * self._excluded
        return float(lambertw(load).real / self._excluded) if load > 1e-12 else self.beta


class InhomogeneousGibbs(PairProcess):
    """A Gibbs process whose β varies: the density has the factor β · trend(xᵢ) for each point.

    Unlike thinning, this keeps the interaction as strong everywhere. `fit` makes these, with a
    log-linear trend (Ogata and Tanemura 1986).

    Parameters
    ----------
    base : Gibbs
    trend : callable or Raster
        A function of arrays x, y, from 0 to 1. The base's ``beta`` is then the highest.

    Examples
    --------
    >>> base = dpp.HardCore(beta=200, radius=0.03)
    >>> model = dpp.InhomogeneousGibbs(base=base, trend=lambda x, y: x)
    >>> float(np.median(dpp.simulate(model, dpp.Box([0, 0], [1, 1]), rng=1).points[:, 0])) > 0.5
    True
    """

    base: Gibbs
    trend: Callable[..., ArrayLike]
    d: int = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.base, Gibbs) and callable(self.trend)):
            raise InputError(
                "base must be a Gibbs model, and trend a function of x and y or a Raster."
            )
        object.__setattr__(self, "d", self.base.d)

    @property
    def params(self) -> dict[str, float]:
        """The parameters of the base."""
        return self.base.params

    def _factors(self, places: Floats) -> Floats:
        return as_chances(self.trend, places, "trend")

    def _domain(self) -> Window | None:
        return (
            self.trend.box
            if isinstance(self.trend, Raster)
            else getattr(self.trend, "_window", None)
        )

    def _require_window(self, window: Window) -> None:
        if isinstance(self.trend, Raster):
            self.trend._require_system_of(window)

    @property
    def _root(self) -> Any:
        return self.base

    @property
    def _has_trend(self) -> bool:
        return True

    @property
    def _name(self) -> str:
        return f"Inhomogeneous {self.base._name}"

    def _describe(self, digits: str) -> str:
        trend = getattr(self.trend, "__name__", None) or repr(self.trend)
        return f"InhomogeneousGibbs(base={self.base._describe(digits)}, trend={trend})"


def pairs_within(
    places: Floats, points: Floats, radius: float
) -> tuple[Integers, Integers, Floats]:
    """Return the rows of each place and point that are at most `radius` apart, and the distance."""
    trees = (KDTree(each, balanced_tree=False, compact_nodes=False) for each in (places, points))
    found = next(trees).sparse_distance_matrix(next(trees), radius, output_type="ndarray")
    return found["i"], found["j"], found["v"]


def pairs_among(points: Floats, radius: float) -> tuple[Integers, Integers, Floats]:
    """Return the same for each pair of these points."""
    first, second = KDTree(points).query_pairs(radius, output_type="ndarray").T
    return first, second, np.linalg.norm(points[first] - points[second], axis=1)
