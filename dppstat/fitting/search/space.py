"""A family's free parameters as coordinates in the unit cube.

See "The search" in docs/methods.md.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.fitting.layout import STRETCH_NAMES
from dppstat.fitting.search.extent import Extent
from dppstat.fitting.search.patchy import PatchySpace
from dppstat.fitting.search.problem import Space
from dppstat.fitting.search.unbounded import UnboundedSpace
from dppstat.models.base import Model
from dppstat.models.capabilities import HasBoundedScale
from dppstat.models.derived.transformed import Anisotropic
from dppstat.models.process import PointProcess

# At this share of alpha_max, a model cannot be told from the Poisson process.
_LEAST_ALPHA_SHARE = 1e-3
# A patchy model's base has many points, and the local sampler takes it up to this share.
PATCHY_CEILING = 0.99
_RHO_STANDARD_ERRORS = 6.0  # How far rho is searched on each side of n/|W|.
_GREATEST_RATIO = 10.0  # Thinner kernels slip between the close pairs of any pattern.

# The grids that are scanned before the best is refined, in the coordinates of the cube.
_STARTS = {"rho": (0.5,), "alpha": (0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 1.0)}
_FINE_ALPHA_STARTS = (0.0, 0.02, *np.linspace(0.05, 1, 20).tolist())
_SHAPE_STARTS = (0.15, 0.5, 0.8, 0.93, 1.0)
_STRETCH_STARTS = (0.3, 0.5, 0.7)
_LONE_STRETCH_STARTS = (0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9)


def space_of(
    family: type[PointProcess],
    held: Mapping[str, float],
    data: Extent,
    *,
    anisotropic: bool,
    ceiling: float,
    fine_scan: bool,
    patchy: bool = False,
) -> Space:
    """Return the models of a family that have the held values."""
    if patchy:
        of_base = {name: held[name] for name in family._parameter_names() if name in held}
        scale = family._scale_name if issubclass(family, HasBoundedScale) else None
        ceiling = 1.0 if scale in held else min(ceiling, PATCHY_CEILING)
        return PatchySpace(partial(_bases, family, of_base, data, ceiling), scale, held, data)
    if issubclass(family, HasBoundedScale):
        return ParameterSpace(
            family, held, data, anisotropic=anisotropic, ceiling=ceiling, fine_scan=fine_scan
        )
    return UnboundedSpace(family, held, data)


def _bases(
    family: type[PointProcess], held: Mapping[str, float], data: Extent, ceiling: float, rho: float
) -> Space:
    """Return the bases of a patchy model that have this intensity."""
    held = {**held, "rho": rho}
    return space_of(family, held, data, anisotropic=False, ceiling=ceiling, fine_scan=False)


class ParameterSpace(Space):
    """Maps the unit cube onto the models of a family that exist and have the held values.

    alpha runs up to `ceiling` · alpha_max, so the existence bound is a face of the cube. A shape
    parameter x goes by x / (1 + x), in which the likelihood stays smooth up to the Gaussian limit.
    A ratio and an angle go by log(ratio) · (cos 2 angle, sin 2 angle), which is smooth at isotropy.
    """

    def __init__(
        self,
        family: type[HasBoundedScale],
        held: Mapping[str, float],
        data: Extent,
        *,
        anisotropic: bool,
        ceiling: float,
        fine_scan: bool,
    ) -> None:
        self._family = family
        self._d = data.d
        self._held = dict(held)
        self._ceiling = ceiling
        self.shapes = family._shape_ranges()
        self._bounds: dict[tuple[tuple[str, float], ...], HasBoundedScale] = {}
        self._stretch = STRETCH_NAMES if anisotropic else ()
        names = [*family._parameter_names(), *self._stretch]
        self.parameters = {name: name for name in names if name not in held}
        self._is_polar = anisotropic and not set(held) & set(STRETCH_NAMES)
        stretch = _STRETCH_STARTS if self._is_polar else _LONE_STRETCH_STARTS
        self._scale = family._scale_name
        self._starts = {**_STARTS, **dict.fromkeys(self._stretch, stretch)}
        self._starts[self._scale] = _FINE_ALPHA_STARTS if fine_scan else _STARTS["alpha"]
        self._log_rho_span = min(3.0, _RHO_STANDARD_ERRORS / math.sqrt(data.n))
        self._highest_rho = data.n / data.volume * math.exp(self._log_rho_span)

    def starts(self, name: str) -> Sequence[float]:
        """Return the coordinates that are scanned for a parameter."""
        return self._starts.get(name, _SHAPE_STARTS)

    def slices(self) -> list[dict[str, float]]:
        """Return the lower faces that a shape attains, where φ may jump, and the Gaussian model."""
        free = [name for name in self.parameters if name in self.shapes]
        slices = [{name: 0.0} for name in free if self.shapes[name].search[0] == 0]
        gaussian = self._family._gaussian_shape
        if free and gaussian.keys() == set(free):
            slices.append({name: self._coordinate(name, gaussian) for name in free})
        return slices

    def scale_to_climb(self) -> str | None:
        """Name the scale, if it is free and all else that is free is a shape."""
        others = self.parameters.keys() - self.shapes.keys()
        return self._scale if others == {self._scale} and not self._stretch else None

    def shape_to_climb(self) -> str | None:
        """Name a shape, if nothing else is free."""
        names = self.names
        return names[0] if len(names) == 1 and names[0] in self.shapes else None

    def _coordinate(self, name: str, params: Mapping[str, float]) -> float:
        allowed = self.shapes[name]
        least, most = (1 / (1 + excess) for excess in allowed.search)
        own = 1 / (1 + params[name] - allowed.lowest(params))
        return min(max((least - own) / (least - most), 0.0), 1.0)

    def build(self, position: Floats) -> Model:
        """Return the model at a position; raise ExistenceError if the held values allow none."""
        free = dict(zip(self.parameters, position.tolist(), strict=True))
        params = {name: value for name, value in self._held.items() if name not in self._stretch}
        for name, allowed in self.shapes.items():
            if name in free:
                least, most = (1 / (1 + excess) for excess in allowed.search)
                excess = 1 / (least * (1 - free[name]) + most * free[name]) - 1
                params[name] = allowed.lowest(params) + excess
            allowed.check(self._family.__name__, name, params)
        if "rho" in free:
            highest = self._highest_rho
            if self._scale in params:
                rho_max = self._unbounded(params, rho=highest).rho_max
                highest = min(highest, self._ceiling**self._d * rho_max)
            params["rho"] = highest * math.exp(-2 * self._log_rho_span * (1 - free["rho"]))
        if self._scale in free:
            share = self._ceiling * (
                _LEAST_ALPHA_SHARE * (1 - free[self._scale]) + free[self._scale]
            )
            params[self._scale] = self._unbounded(params, **{self._scale: 1.0})._scale_at(share)
        model = cast(Model, self._family(d=self._d, **params))
        if model._root._scale_share > self._ceiling + 1e-9:
            raise ExistenceError(
                f"{model} has alpha over {self._ceiling:g} alpha_max, the most that this "
                "likelihood allows. Lower alpha, or use another likelihood."
            )
        if self._stretch:
            return cast(Model, Anisotropic(base=model, **self._stretched(free)))
        return model

    def _model_or_none(self, position: Floats) -> Model | None:
        """Return the model at a position, or None if the held values allow none."""
        try:
            return self.build(position)
        except ExistenceError:
            return None

    def at_search_limit(self, position: Floats) -> dict[str, str]:
        """Name the parameters at the "lower" or "upper" end of their search."""
        limits = {}
        for name, value in zip(self.names, position, strict=True):
            if name in self._stretch and self._is_polar:
                if np.linalg.norm(2 * position[-2:] - 1) > 1 - 1e-3:
                    limits["ratio"] = "upper"
            elif value == 0 or (value == 1 and name in (*self.shapes, *self._stretch)):
                limits[name] = "upper" if value else "lower"
        return limits

    def extent(self, name: str) -> tuple[float, float]:
        """Return the least and the greatest value of a parameter among the models."""
        if name == "ratio":
            return 1.0 if self._is_polar else 1 / _GREATEST_RATIO, _GREATEST_RATIO
        axes = [np.linspace(0, 1, 2 if each in self._stretch else 11) for each in self.names]
        models = (self._model_or_none(np.array(position)) for position in itertools.product(*axes))
        values = [model.params[name] for model in models if model is not None]
        if name in self.shapes:  # Past the last model on the grid there may be more.
            allowed = self.shapes[name]
            if not callable(allowed.minimum):
                values += [allowed.minimum + excess for excess in allowed.search]
        return min(values, default=math.inf), max(values, default=-math.inf)

    def _stretched(self, free: Mapping[str, float]) -> dict[str, float]:
        span = math.log(_GREATEST_RATIO)
        first, second = (2 * free.get(name, 0.5) - 1 for name in STRETCH_NAMES)
        if self._is_polar:
            angle = math.atan2(second, first) / 2 % math.pi
            return {"ratio": math.exp(span * min(math.hypot(first, second), 1)), "angle": angle}
        # The angle runs over more than its period, so that no maximum is at an end.
        ratio, angle = math.exp(span * first), (0.5 + 0.75 * second) * math.pi % math.pi
        return {"ratio": self._held.get("ratio", ratio), "angle": self._held.get("angle", angle)}

    def _unbounded(self, params: Mapping[str, float], **placeholder: float) -> HasBoundedScale:
        """Return a model that may not exist, to be asked for its bounds."""
        values = {**params, **placeholder}
        if (key := tuple(values.items())) not in self._bounds:
            self._bounds[key] = self._family._without_bound(d=self._d, **values)
        return self._bounds[key]
