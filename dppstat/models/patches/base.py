"""What the processes with patches share."""

import math
from abc import abstractmethod

from dppstat._types import Floats
from dppstat.models.capabilities import HasKFunction, HasPairCorrelation, Searchable
from dppstat.numerics.radial import ball_integrals


class HasPatches(HasPairCorrelation, HasKFunction, Searchable):
    """A stationary process whose points gather in patches. It has g, but no likelihood."""

    _max_dimension = 3
    # The parameter that sets the size of the patches.
    _patch_scale_name = "scale"
    # The `patch_size`, in units of that parameter.
    _size_in_scales = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        params = self.params
        for name, allowed in self._shape_ranges().items():
            allowed.check(type(self).__name__, name, params)

    @property
    def patch_size(self) -> float:
        """About the diameter of a patch: at this distance their correlation is 5% or less."""
        return self._size_in_scales * getattr(self, self._patch_scale_name)

    @property
    def _is_stationary(self) -> bool:
        return True

    @classmethod
    def _length_power(cls, name: str, d: int) -> int:
        return int(name == cls._patch_scale_name)

    @classmethod
    def _visible_range(cls, name: str, width: float, volume: float) -> tuple[float, float]:
        is_scale = name == cls._patch_scale_name
        return 0.0, width / cls._size_in_scales if is_scale else math.inf

    @abstractmethod
    def _excess(self, r: Floats) -> Floats:
        """Return g − 1 of the patches alone, at each distance."""

    def _pcf(self, r: Floats) -> Floats:
        return 1 + self._excess(r)

    def _k_function(self, r: Floats) -> Floats:
        return ball_integrals(self._pcf, self.d, r, self.patch_size)
