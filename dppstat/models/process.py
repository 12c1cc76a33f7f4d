"""The small base of every point process."""

import dataclasses
import math
from abc import ABC
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any, Self, dataclass_transform

from dppstat._arguments import is_whole
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.window import Window
from dppstat.models.parameters import shape_parameter

# Radial integrals hold r^d, which overflows in more dimensions. Separable models need none.
MAX_DIMENSION, MAX_SEPARABLE_DIMENSION = 20, 200

# What each member of a capability stands for, in the message for a process that lacks it.
_MEANINGS = {
    member: meaning
    for meaning, members in {
        "The intensity": "intensity_at _intensity",
        "The pair correlation": "pcf_between _pcf_between",
        "The kernel": "kernel_between _kernel",
        "The kernel as a function of distance": "kernel _correlation",
        "The spectral density": "spectral_density _spectrum",
        "g as a function of distance": "pcf _pcf",
        "The structure factor": "structure_factor",
        "K, and so L,": "k_function l_function _k_function",
        "R": "r_function _r_function",
        "F, G or J": "f_function g_function j_function _empty_ball",
        "An existence bound": "rho_max alpha_max",
        "One repulsiveness for all places": "repulsiveness",
        "The range of correlation": "correlation_range",
    }.items()
    for member in members.split()
}


class UndefinedError(InputError, AttributeError):
    """A process was asked for something that it does not have."""


@dataclass_transform(
    kw_only_default=True, frozen_default=True, field_specifiers=(shape_parameter, dataclasses.field)
)
class _Frozen:
    """Makes each subclass a frozen, keyword-only dataclass, so a family needs no decorator."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, frozen=True, kw_only=True, repr=False)


class PointProcess(_Frozen, ABC):
    """A point process in `d` dimensions: a name, parameters, and the windows that it can be on.

    All else that a process has, it declares by inheriting from the classes in `capabilities`.
    The methods here with a leading underscore are for the other layers, and may be overridden.
    """

    d: int = 2

    _max_dimension = MAX_DIMENSION
    # The parameter that sets how many points there are, and that a trend takes the place of.
    _height_name = "rho"

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", self._as_dimension(self.d))
        for name, value in self.params.items():
            object.__setattr__(self, name, self._as_parameter(name, value))

    @classmethod
    def _as_dimension(cls, d: int) -> int:
        """Return a valid dimension."""
        if not is_whole(d) or not 1 <= d <= cls._max_dimension:
            raise ExistenceError(
                f"d = {d!r} must be a whole number from 1 to {cls._max_dimension}."
            )
        return int(d)

    @classmethod
    def _as_parameter(cls, name: str, value: float) -> float:
        """Return a valid value of one parameter, whatever the others are."""
        is_number = type(value) is float or (
            isinstance(value, Real) and not isinstance(value, bool)
        )
        if not (is_number and math.isfinite(value)):
            raise ExistenceError(f"{cls.__name__}: {name} = {value!r} must be a finite number.")
        if name in ("rho", "alpha", getattr(cls, "_scale_name", None)) and value <= 0:
            raise ExistenceError(f"{cls.__name__}: {name} = {value:g} must be greater than 0.")
        return float(value)

    @classmethod
    @lru_cache
    def _parameter_names(cls) -> tuple[str, ...]:
        """Return the names of the constructor's arguments, without the dimension."""
        fields = dataclasses.fields(cls)
        return tuple(each.name for each in fields if each.init and each.name != "d")

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name, without the dimension."""
        return {name: getattr(self, name) for name in self._parameter_names()}

    def _with(self, **params: Any) -> Self:
        """Return the process with some of its `params` changed."""
        if not params.keys() <= set(self._parameter_names()):
            raise self._lacking("A likelihood or a function of distance")
        return dataclasses.replace(self, **params)

    @property
    def _limits(self) -> dict[str, tuple[float, float]]:
        """The range of each parameter whose range does not depend on the others."""
        return {}

    def _domain(self) -> Window | None:
        """Return the window outside which the process is not defined, if there is one."""
        return None

    def _for_pattern(self, index: int) -> Any:
        """Return the process of one pattern in a set: this one, unless it varies among them."""
        return self

    def _stretched_to(self, window: Window) -> Self:
        """Return the process that simulating on this window means."""
        return self

    def _require_window(self, window: Window) -> None:
        """Raise InputError if the process cannot be on this window of its dimension."""
        return

    def _reach(self, level: float) -> float:
        """Return a distance past which 1 − g stays under the square of `level`, or infinity."""
        return math.inf

    def _axes(self) -> tuple[Any, ...] | None:
        """Return the correlation along each axis, if the kernel is stationary and their product."""
        return None

    @property
    def _on_sphere(self) -> bool:
        """Whether the points lie on the unit sphere."""
        return False

    @property
    def _is_poisson(self) -> bool:
        """Whether the points are independent."""
        return False

    @property
    def _is_stationary(self) -> bool:
        """Whether the process is known to be the same about every place of the whole space."""
        return False

    @property
    def _has_trend(self) -> bool:
        """Whether it is a stationary process thinned by a function, as inhomogeneous K assumes."""
        return False

    @property
    def _root(self) -> Any:
        """The process that this one is thinned or mapped from, or else itself."""
        return self

    @property
    def _name(self) -> str:
        """The family's name, for titles and tables."""
        return type(self).__name__

    @property
    def _other_names(self) -> dict[str, float]:
        """Functions of the parameters that some fields quote in their place, for a summary."""
        return {}

    def _lacking(self, what: str) -> UndefinedError:
        """Return the error for something that this process does not have."""
        offered = [name for name in _MEANINGS if name[0] != "_" and hasattr(type(self), name)]
        instead = f"It offers {', '.join(offered)}, and" if offered else "It offers"
        return UndefinedError(
            f"{what} is not defined for a {self._name} model. {instead} simulation."
        )

    if not TYPE_CHECKING:  # A type checker would take this to mean that every name exists.

        def __getattr__(self, name: str) -> Any:
            if name in _MEANINGS and not hasattr(type(self), name):
                raise self._lacking(_MEANINGS[name])
            return object.__getattribute__(self, name)

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        # Left to itself, ABC would also ask the subclass `Model`, which claims every process.
        return cls in other.__mro__

    def __repr__(self) -> str:
        return self._describe("")

    def __str__(self) -> str:
        return self._describe(".6g")

    def _describe(self, digits: str) -> str:
        """Write the process as a call, with its numbers in this format."""
        values = "".join(f"{name}={value:{digits}}, " for name, value in self.params.items())
        return f"{type(self).__name__}({values}d={self.d})"
