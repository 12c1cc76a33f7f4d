"""A family's free parameters as coordinates in the unit cube."""

import math
from collections.abc import Mapping

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.models.isotropic import IsotropicDPP

# At this share of alpha_max, a model cannot be told from the Poisson process.
_LEAST_ALPHA_SHARE = 1e-3
_RHO_STANDARD_ERRORS = 6.0

_STARTS = {"rho": (0.5,), "alpha": (0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 1.0)}
_SHAPE_STARTS = (0.15, 0.5, 0.8, 0.93, 1.0)


class ParameterSpace:
    """Maps the unit cube onto the models of a family that exist and have the fixed values.

    alpha runs up to alpha_max, so the existence bound is a face of the cube. A shape parameter x
    goes by x / (1 + x), in which the likelihood stays smooth up to the Gaussian limit.
    """

    def __init__(
        self, family: type[IsotropicDPP], d: int, held: Mapping[str, float], n: int, volume: float
    ) -> None:
        self._family, self._d, self._held = family, d, dict(held)
        self._ranges = family._shape_ranges()
        self.names = [name for name in family._parameter_names() if name not in held]
        self.starts = [_STARTS.get(name, _SHAPE_STARTS) for name in self.names]
        self._log_rho_span = min(3.0, _RHO_STANDARD_ERRORS / math.sqrt(n))
        self._highest_rho = n / volume * math.exp(self._log_rho_span)

    def attained_minima(self) -> list[int]:
        """Return the axes whose lower face is a family of its own, where φ may jump."""
        return [
            axis
            for axis, name in enumerate(self.names)
            if name in self._ranges and self._ranges[name].search[0] == 0
        ]

    def build(self, position: Floats) -> IsotropicDPP:
        """Return the model at a position; raise ExistenceError if the held values allow none."""
        free = dict(zip(self.names, position.tolist(), strict=True))
        params = dict(self._held)
        for name, allowed in self._ranges.items():
            if name in free:
                least, most = (1 / (1 + excess) for excess in allowed.search)
                excess = 1 / (least * (1 - free[name]) + most * free[name]) - 1
                params[name] = allowed.lowest(params) + excess
            allowed.check(self._family.__name__, name, params)
        if "rho" in free:
            highest = self._highest_rho
            if "alpha" in params:
                highest = min(highest, self._unbounded(params, rho=highest).rho_max)
            params["rho"] = highest * math.exp(-2 * self._log_rho_span * (1 - free["rho"]))
        if "alpha" in free:
            share = _LEAST_ALPHA_SHARE * (1 - free["alpha"]) + free["alpha"]
            params["alpha"] = share * self._unbounded(params, alpha=1.0).alpha_max
        return self._family(d=self._d, **params)

    def model(self, position: Floats) -> IsotropicDPP | None:
        """Return the model at a position, or None if the held values allow none."""
        try:
            return self.build(position)
        except ExistenceError:
            return None

    def at_search_limit(self, position: Floats) -> dict[str, str]:
        """Name the parameters at the "lower" or "upper" end of their search."""
        return {
            name: "upper" if value else "lower"
            for name, value in zip(self.names, position, strict=True)
            if value == 0 or (value == 1 and name in self._ranges)
        }

    def _unbounded(self, params: Mapping[str, float], **placeholder: float) -> IsotropicDPP:
        return self._family._without_bound(d=self._d, **params, **placeholder)
