"""The free parameters of a patchy model: those of its base, and then those of its patches."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import cast

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.fitting.search.extent import Extent
from dppstat.fitting.search.problem import Space
from dppstat.fitting.search.unbounded import UnboundedSpace
from dppstat.models.base import Model
from dppstat.models.patches.patchy import LEAST_KEPT, Patchy

_STARTS = {"kept": (0.15, 0.55, 0.85), "patch_scale": (0.1, 0.35, 0.6, 0.85)}
_SCALE_STARTS, _SHAPE_STARTS = (0.1, 0.45, 0.9), (0.5, 0.95)


class PatchySpace(Space):
    """The base is searched at the intensity rho / kept, so that its bound stays a face of the cube.

    `bases_at` gives the space of the base at an intensity. `scale` names the base's, if it has one.
    """

    is_smooth = True

    def __init__(
        self,
        bases_at: Callable[[float], Space],
        scale: str | None,
        held: Mapping[str, float],
        data: Extent,
    ) -> None:
        self._bases_at = bases_at
        self._scale = scale
        self._held = held
        self._unthinned = bases_at(held["rho"])
        self._patches = UnboundedSpace(Patchy, held, data)
        self._split = len(self._unthinned.parameters)
        self.parameters = {**self._unthinned.parameters, **self._patches.parameters}

    def build(self, position: Floats) -> Model:
        """Return the model at a position; raise ExistenceError if the held values allow none."""
        of_base = position[: self._split]
        params = self._patches.params_at(position[self._split :])
        kept = params["kept"]
        if not 0 < kept <= 1:
            raise ExistenceError(f"kept = {kept:g} must be over 0 and at most 1.")
        if self._scale in self._held and "kept" not in self._held:
            # A held scale bounds the base's intensity, so the range of the share kept shrinks.
            least = max(params["rho"] / self._unthinned.build(of_base).rho_max, LEAST_KEPT)
            kept = min(least, 1) ** math.log(kept, LEAST_KEPT)
        base = self._bases_at(params["rho"] / kept).build(of_base)
        return cast(Model, Patchy(base=base, kept=kept, patch_scale=params["patch_scale"]))

    def starts(self, name: str) -> Sequence[float]:
        """Return the coordinates that are scanned for a parameter."""
        return _SCALE_STARTS if name == self._scale else _STARTS.get(name, _SHAPE_STARTS)

    def slices(self) -> list[dict[str, float]]:
        """Return the models without patches, and those without repulsion."""
        without_patches = {"kept": 1.0, "patch_scale": 0.0}
        without_repulsion = dict.fromkeys(self._unthinned.parameters, 0.5)
        slices = []
        if "kept" in self.parameters:
            slices.append({x: at for x, at in without_patches.items() if x in self.parameters})
        if self._scale is not None and self._scale in self.parameters:
            slices.append(without_repulsion | {self._scale: 0.0})
        return slices

    def at_search_limit(self, position: Floats) -> dict[str, str]:
        """Name the parameters at the "lower" or "upper" end of their search."""
        of_base, of_patches = np.split(position, [self._split])
        limits = self._patches.at_search_limit(of_patches)
        if limits.get("kept") == "upper":  # Without patches, their scale means nothing.
            limits.pop("patch_scale", None)
        elif limits.get("kept") and self.build(position).params["kept"] > LEAST_KEPT:
            del limits["kept"]  # A held scale has stopped it, at the existence bound.
        return self._unthinned.at_search_limit(of_base) | limits

    def extent(self, label: str) -> tuple[float, float]:
        """Return the least and the greatest value of a parameter among the models."""
        if label in self._patches.parameters:
            return self._patches.extent(label)
        return self._bases_at(self._held["rho"] / self._held.get("kept", 1)).extent(label)
