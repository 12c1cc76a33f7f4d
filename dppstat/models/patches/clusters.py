"""The usual models of clustering, which have no repulsion."""

import math
from abc import abstractmethod

import numpy as np
from scipy.special import gammainc

from dppstat._types import Floats
from dppstat.models.parameters import shape_parameter
from dppstat.models.patches.base import HasPatches
from dppstat.numerics.balls import ball_overlap, ball_volume, distance_in_ball

_FEWEST_PARENTS = 0.3  # In the whole window, among the models that a fit searches.


class NeymanScott(HasPatches):
    """The offspring of unseen Poisson parents, each of which has a Poisson number of them."""

    kappa: float = shape_parameter(search=(1e-9, 100))
    scale: float = shape_parameter(search=(0.003, 1e9))

    @property
    def cluster_size(self) -> float:
        """The mean number of points in a cluster, ρ / κ."""
        return self.rho / self.kappa

    @classmethod
    def _length_power(cls, name: str, d: int) -> int:
        return -d if name == "kappa" else super()._length_power(name, d)

    @classmethod
    def _visible_range(cls, name: str, width: float, volume: float) -> tuple[float, float]:
        if name == "kappa":
            return _FEWEST_PARENTS / volume, math.inf
        return super()._visible_range(name, width, volume)

    @abstractmethod
    def _siblings_within(self, r: Floats) -> Floats:
        """Return the chance that two points of one cluster are within each distance."""

    def _k_function(self, r: Floats) -> Floats:
        return ball_volume(r, self.d) + self._siblings_within(r) / self.kappa


class Thomas(NeymanScott):
    """Thomas's (1949) cluster process: offspring lie at Gaussian offsets from their parent.

        g(r) = 1 + exp(−r² / 4σ²) / (κ (4πσ²)^(d/2)).

    Parameters
    ----------
    rho : float
        Intensity of the points.
    kappa : float
        Intensity of the parents, which are no part of the pattern.
    scale : float
        The standard deviation σ of an offset along each axis.
    d : int, default 2
        Dimension, at most 3.

    Examples
    --------
    >>> model = dpp.Thomas(rho=100, kappa=25, scale=0.05)
    >>> model.cluster_size, model.pcf([0, 0.1]).round(3)
    (4.0, array([2.273, 1.468]))
    """

    _size_in_scales = math.sqrt(12)

    def _excess(self, r: Floats) -> Floats:
        spread = 4 * self.scale**2
        return np.exp(-(r**2) / spread) / (self.kappa * (math.pi * spread) ** (self.d / 2))

    def _siblings_within(self, r: Floats) -> Floats:
        squares = (r / (2 * self.scale)) ** 2
        # The plane's closed form is ten times quicker.
        return -np.expm1(-squares) if self.d == 2 else gammainc(self.d / 2, squares)


class MaternCluster(NeymanScott):
    """Matérn's (1960) cluster process: offspring are uniform in a ball about their parent.

        g(r) = 1 + |B ∩ (B + r)| / (κ |B|²),  for the ball B of radius `scale`.

    Parameters
    ----------
    rho : float
        Intensity of the points.
    kappa : float
        Intensity of the parents, which are no part of the pattern.
    scale : float
        The radius of a cluster.
    d : int, default 2
        Dimension, at most 3.

    Examples
    --------
    >>> dpp.MaternCluster(rho=100, kappa=25, scale=0.1).pcf([0, 0.1, 0.2]).round(3)
    array([2.273, 1.498, 1.   ])
    """

    _size_in_scales = 2.0

    def _excess(self, r: Floats) -> Floats:
        volume = ball_volume(np.array(self.scale), self.d)
        return ball_overlap(r / (2 * self.scale), self.d) / (self.kappa * volume)

    def _siblings_within(self, r: Floats) -> Floats:
        return distance_in_ball(r / (2 * self.scale), self.d)


class LogGaussianCox(HasPatches):
    """Independent points whose log intensity is a Gaussian field with an exponential covariance.

        g(r) = exp(variance · exp(−r / scale))

    (Møller, Syversveen and Waagepetersen 1998).

    Parameters
    ----------
    rho : float
        Intensity: the mean of the random one.
    variance : float
        That of the log intensity.
    scale : float
        The distance over which the field's correlation falls by the factor e.
    d : int, default 2
        Dimension, at most 3.

    Examples
    --------
    >>> dpp.LogGaussianCox(rho=100, variance=1, scale=0.1).pcf([0, 0.1]).round(3)
    array([2.718, 1.445])
    """

    variance: float = shape_parameter(search=(0.002, 8))
    scale: float = shape_parameter(search=(0.05, 1e9))

    _size_in_scales = 3.0

    def _excess(self, r: Floats) -> Floats:
        return np.expm1(self.variance * np.exp(-r / self.scale))
