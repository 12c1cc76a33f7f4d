"""What thinned and transformed models share."""

import dataclasses
from abc import abstractmethod
from typing import Any, NoReturn, Self

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.capabilities import (
    HasExistenceBound,
    HasKernel,
    HasKFunction,
    HasMoments,
    HasPairCorrelation,
)
from dppstat.models.checks import require_model
from dppstat.models.process import PointProcess


class Derived(HasPairCorrelation, HasKFunction, HasKernel, HasExistenceBound):
    """A model whose points come from those of a `base`, which gives it its parameters.

    It has of these capabilities what its base has.
    """

    base: Model
    rho: float = dataclasses.field(init=False)
    d: int = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        require_model(self.base, getattr(self.base, "d", 0), HasMoments)
        object.__setattr__(self, "d", self.base.d)
        object.__setattr__(self, "rho", self.base.rho * self._density_factor())

    @property
    def params(self) -> dict[str, float]:
        """The parameters of the base."""
        return self.base.params

    @property
    def rho_max(self) -> float:
        """The highest `rho` at which the model exists, its other parameters being held."""
        return self.base.rho_max * self._density_factor()

    @property
    def alpha_max(self) -> float:
        """The largest scale at which the base exists, its other parameters being held."""
        return self.base.alpha_max

    @property
    def repulsiveness(self) -> float:
        """The repulsiveness of the base."""
        return self.base.repulsiveness

    @property
    def correlation_range(self) -> float:
        """The range of correlation of the base, in the base's space."""
        return self.base.correlation_range

    @property
    def _root(self) -> Any:
        return self.base._root

    @property
    def _on_sphere(self) -> bool:
        return self.base._on_sphere

    @property
    def _is_poisson(self) -> bool:
        return self.base._is_poisson

    @property
    def _name(self) -> str:
        return f"{type(self).__name__} {self.base._name}"

    def _with(self, **params: Any) -> Self:
        own = {name: params.pop(name) for name in set(params) - set(self.base.params)}
        return dataclasses.replace(self, base=self.base._with(**params), **own)

    @abstractmethod
    def _density_factor(self) -> float:
        """Return the factor on the base's intensity if that is constant, and otherwise 1."""

    @abstractmethod
    def _base_window(self, window: Window) -> Window:
        """Return a region outside which the base's points cannot reach the window."""

    @abstractmethod
    def _from_base(self, points: Floats) -> tuple[Floats, Floats]:
        """Return where the base's points go, and the chance that each is kept."""

    def _not_radial(self, what: str) -> NoReturn:
        raise InputError(
            f"{what} of this {self._name} model is not a function of distance alone. Use "
            "kernel_between(x, y) or pcf_between(x, y), ask model.base, or simulate."
        )

    def _describe(self, digits: str) -> str:
        given = (field.name for field in dataclasses.fields(self) if field.init)
        values = ", ".join(f"{name}={_in_brief(getattr(self, name), digits)}" for name in given)
        return f"{type(self).__name__}({values})"


def _in_brief(value: object, digits: str) -> str:
    if isinstance(value, PointProcess):
        return value._describe(digits)
    if isinstance(value, float):
        return f"{value:{digits}}"
    return getattr(value, "__name__", None) or repr(value)
