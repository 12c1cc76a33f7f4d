"""The table of the families that are given by numbers, which the commands and saved files name."""

from typing import NamedTuple

from dppstat._registry import Registry
from dppstat.models.gibbs import families as gibbs
from dppstat.models.kernels.inhomogeneous import Bergman, InhomogeneousGaussian
from dppstat.models.kernels.spherical import Multiquadric, SphericalDPP
from dppstat.models.patches.clusters import LogGaussianCox, MaternCluster, Thomas
from dppstat.models.process import PointProcess
from dppstat.models.separable.products import Dirichlet, L1Exponential
from dppstat.models.stationary import families
from dppstat.models.stationary.ginibre import Ginibre
from dppstat.models.stationary.poisson import Poisson


class Family(NamedTuple):
    """A class of processes, under its own name."""

    of: type[PointProcess]

    @property
    def name(self) -> str:
        """The name of the class."""
        return self.of.__name__


_BUILT_IN: tuple[type[PointProcess], ...] = (
    *(Poisson, families.Gaussian, families.Matern, families.Cauchy, families.PowerExponential),
    *(families.GeneralizedGamma, families.Bessel, families.Circular, Ginibre),
    *(L1Exponential, Dirichlet, InhomogeneousGaussian, Bergman, Multiquadric, SphericalDPP),
    *(gibbs.HardCore, gibbs.Strauss, gibbs.StraussHardCore, gibbs.DiggleGratton),
    *(gibbs.DiggleEglenTroy, gibbs.PiecewiseGibbs),
    *(Thomas, MaternCluster, LogGaussianCox),
)
FAMILIES = Registry("family", map(Family, _BUILT_IN))
