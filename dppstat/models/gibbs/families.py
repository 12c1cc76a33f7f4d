"""The built-in pair interactions."""

import math

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.models.gibbs.base import Gibbs
from dppstat.models.parameters import shape_parameter

_LEAST_LOG_GAMMA = -20.0  # Stands for gamma = 0, at which a fit ends if no pair is close.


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


class Strauss(Gibbs):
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

    _is_log_linear = _is_step = True

    def interaction(self, r: Floats) -> Floats:
        """Return γ."""
        return np.full_like(r, self.gamma)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gamma > 1:
            raise ExistenceError(
                f"{self._name}: gamma = {self.gamma:g} must be at most 1. Points that attract may "
                "pile up without end, and are not offered."
            )

    @classmethod
    def _coordinate(cls, name: str, value: float) -> float:
        return max(math.log(value), _LEAST_LOG_GAMMA) if value else _LEAST_LOG_GAMMA

    @classmethod
    def _value(cls, name: str, coordinate: float) -> float:
        return math.exp(coordinate) if coordinate > _LEAST_LOG_GAMMA else 0.0

    @property
    def _limits(self) -> dict[str, tuple[float, float]]:
        return super()._limits | {"gamma": (0.0, 1.0)}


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
