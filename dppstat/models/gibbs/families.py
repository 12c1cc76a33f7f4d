"""The built-in pair interactions."""

import dataclasses
import math

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.models.gibbs.base import Gibbs
from dppstat.models.parameters import shape_parameter

_LEAST_LOG = -20.0  # Stands for a factor of 0, at which a fit ends if no pair is close.
_NEGLIGIBLE = 1e-4  # The value of 1 − h at which an interaction that only fades is cut off.
_LEAST_SHAPE = 0.5  # Its radius is then 85 scales.


class _OfFactors(Gibbs):
    """A family whose strengths are factors from 0 to 1, in whose logarithms log h is linear."""

    _is_log_linear = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (name for name in self._ranges() if self.params[name] > 1):
            raise ExistenceError(
                f"{self._name}: {name} = {self.params[name]:g} must be at most 1. Points that "
                "attract may pile up without end, and are not offered."
            )

    @classmethod
    def _coordinate(cls, name: str, value: float) -> float:
        return max(math.log(value), _LEAST_LOG) if value else _LEAST_LOG

    @classmethod
    def _value(cls, name: str, coordinate: float) -> float:
        return math.exp(coordinate) if coordinate > _LEAST_LOG else 0.0

    @classmethod
    def _limits_of(cls, name: str) -> tuple[float, float]:
        return 0.0, 1.0 if name in cls._ranges() else math.inf


class HardCore(Gibbs):
    """The hard-core process: no two points are nearer than `radius`, and all else is Poisson.

    Its interaction is h(r) = 0 for r < radius (Ripley and Kelly 1977).

    Parameters
    ----------
    beta, radius, d
        As for `Gibbs`. The radius is the least distance, so twice that of discs which touch.

    Examples
    --------
    >>> Y = dpp.simulate(dpp.HardCore(beta=200, radius=0.05), dpp.Box([0, 0], [1, 1]), rng=1)
    >>> dpp.g_function(Y, [0.049]).values
    array([0.])
    """

    _core_name = "radius"
    _is_log_linear = _is_step = True

    def interaction(self, r: Floats) -> Floats:
        """Return 1, as the core is all that there is."""
        return np.ones_like(r)


class Strauss(_OfFactors):
    """The Strauss process, in which each pair within `radius` has the factor h = γ (Strauss 1975).

    Parameters
    ----------
    beta, radius, d
        As for `Gibbs`.
    gamma : float
        From 0, which is a hard core, to 1, which is the Poisson process.

    Examples
    --------
    >>> alone = dpp.PointPattern([[0.5, 0.5]], dpp.Box([0, 0], [1, 1]))
    >>> dpp.papangelou(dpp.Strauss(beta=100, gamma=0.3, radius=0.1), alone, [[0.5, 0.55], [0, 0]])
    array([ 30., 100.])
    """

    gamma: float = shape_parameter(inclusive=True, search=(0, 1))

    _is_step = True

    def interaction(self, r: Floats) -> Floats:
        """Return γ."""
        return np.full_like(r, self.gamma)


class StraussHardCore(Strauss):
    """The Strauss process with a hard core: h is 0 under `core`, and then γ up to `radius`.

    Lavancier, Møller and Rubak (2015, section 5.4) fit it to the Spanish towns.

    Parameters
    ----------
    beta, gamma, radius, d
        As for `Strauss`.
    core : float
        The least distance, which is under the radius.

    Examples
    --------
    >>> dpp.StraussHardCore(beta=0.13, gamma=0.48, radius=3.5, core=0.83)
    StraussHardCore(beta=0.13, radius=3.5, gamma=0.48, core=0.83, d=2)
    """

    core: float


class DiggleGratton(Gibbs):
    """The process of Diggle and Gratton (1984), whose repulsion fades from `core` to `radius`.

        h(r) = ((r − core) / (radius − core))^κ

    Parameters
    ----------
    beta, radius, d
        As for `Gibbs`.
    kappa : float
        From 0, which is a hard core at `core`; as it grows, the core widens to the radius.
    core : float

    Examples
    --------
    >>> model = dpp.DiggleGratton(beta=100, kappa=2, radius=0.1, core=0.02)
    >>> model.interaction(np.array([0.02, 0.06, 0.1])).round(2)
    array([0.  , 0.25, 1.  ])
    """

    kappa: float = shape_parameter(inclusive=True, search=(0, 1000))
    core: float

    _is_log_linear = True

    def interaction(self, r: Floats) -> Floats:
        """Return the share of the way from the core to the radius, to the power κ."""
        return ((r - self.core) / (self.radius - self.core)).clip(0, 1) ** self.kappa


class DiggleEglenTroy(Gibbs):
    """The smooth repulsion of retinal mosaics (Diggle, Eglen and Troy 2006).

        h(r) = 1 − exp(−((r − core) / scale)^shape)

    The attribute ``radius`` is where 1 − h falls to 0.0001, and past it h is 1.

    Parameters
    ----------
    beta, d
        As for `Gibbs`.
    core : float
        The least distance, such as the width of a cell's body. It may be 0.
    scale : float
        How far past the core h reaches 0.63.
    shape : float
        How steeply h rises there: at least 0.5. A fit searches from 1.5 to 50.

    Examples
    --------
    >>> model = dpp.DiggleEglenTroy(beta=0.002, core=15, scale=68, shape=7.8)
    >>> model.interaction(np.array([15, 83, 100])).round(2)
    array([0.  , 0.63, 1.  ])
    """

    radius: float = dataclasses.field(init=False)
    core: float
    scale: float = shape_parameter(search=(0.01, 1.25))
    shape: float = shape_parameter(search=(1.5, 50))

    _lengths = ("core", "scale")

    def interaction(self, r: Floats) -> Floats:
        """Return Weibull's distribution function of the distance past the core."""
        with np.errstate(over="ignore"):
            return -np.expm1(-((np.maximum(r - self.core, 0) / self.scale) ** self.shape))

    def _radius(self) -> float:
        if self.shape < _LEAST_SHAPE:
            raise ExistenceError(
                f"{self._name}: with shape = {self.shape:g} the interaction fades too slowly to be "
                f"simulated. Raise the shape to {_LEAST_SHAPE} or more."
            )
        return self.core + self.scale * (-math.log(_NEGLIGIBLE)) ** (1 / self.shape)

    @classmethod
    def _coordinate(cls, name: str, value: float) -> float:
        return math.log(value) if name == "shape" else value

    @classmethod
    def _value(cls, name: str, coordinate: float) -> float:
        return math.exp(coordinate) if name == "shape" else coordinate

    @property
    def _strong_range(self) -> float:
        return self.core + self.scale


class PiecewiseGibbs(_OfFactors):
    """A flexible interaction, whose logarithm is linear between knots. It shows the data's own h.

    Seven knots lie evenly from `core` to `radius`. At the first six h is h0 to h5, and at the last
    it is 1. `FitResult.interaction` plots a fit with its band.

    Parameters
    ----------
    beta, radius, d
        As for `Gibbs`.
    h0, h1, h2, h3, h4, h5 : float
        From 0 to 1.
    core : float
        The least distance, which is under the radius.

    Examples
    --------
    >>> knots = {"h0": 0.01, "h1": 0.04, "h2": 0.2, "h3": 0.5, "h4": 0.8, "h5": 1}
    >>> model = dpp.PiecewiseGibbs(beta=100, core=0, radius=0.06, **knots)
    >>> model.interaction(np.array([0.005, 0.03])).round(2)
    array([0.02, 0.5 ])
    """

    h0: float = shape_parameter(inclusive=True, search=(1e-6, 1))
    h1: float = shape_parameter(inclusive=True, search=(1e-6, 1))
    h2: float = shape_parameter(inclusive=True, search=(1e-6, 1))
    h3: float = shape_parameter(inclusive=True, search=(1e-6, 1))
    h4: float = shape_parameter(inclusive=True, search=(1e-6, 1))
    h5: float = shape_parameter(inclusive=True, search=(1e-6, 1))
    core: float

    def interaction(self, r: Floats) -> Floats:
        """Return the weighted geometric mean of the values at the two nearest knots."""
        values = np.array([self.h0, self.h1, self.h2, self.h3, self.h4, self.h5, 1.0])
        place = (len(values) - 1) * ((r - self.core) / (self.radius - self.core)).clip(0, 1)
        left = np.minimum(place.astype(int), len(values) - 2)
        share = place - left
        return values[left] ** (1 - share) * values[left + 1] ** share
