"""A kernel estimate of the intensity, as the first step of a fit."""

import dataclasses

import numpy as np

from dppstat.errors import InputError
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.raster import Raster
from dppstat.models.base import Model
from dppstat.models.derived.thinned import Thinned
from dppstat.summaries.intensity.kernel import (
    KernelIntensity,
    describe_bandwidth,
    kernel_intensity,
)

# Pairs closer than this share of the bandwidth tell of clusters, and not of the intensity.
_FINER = 1 / 3


@dataclasses.dataclass(frozen=True)
class Smoothing:
    """The arguments of `kernel_intensity`, with which every simulation is smoothed again."""

    bandwidth: float | tuple[float, float]
    correction: str
    pixels: int

    @classmethod
    def of(cls, image: KernelIntensity, pattern: PointPattern) -> "Smoothing":
        """Return the arguments that gave an estimate, which must be of this pattern."""
        if image.window != pattern.window or not image._is_of(pattern.points):
            raise InputError(
                "The kernel estimate is of other points, so it cannot be made again for each "
                "simulation. Smooth this pattern; or use it as a covariate, with "
                "fit(..., covariates={'other': image}, trend='log(other)')."
            )
        return cls(image.bandwidth, image.correction, max(image.values.shape))

    def __str__(self) -> str:
        return f"kernel, bandwidth {describe_bandwidth(self.bandwidth)}"


class SmoothStep(FirstStep):
    """A smooth, which leaves the second step a model at its maximum, `rho`."""

    label = "kernel estimate"

    def __init__(self, pattern: PointPattern, smoothing: Smoothing) -> None:
        super().__init__([pattern])
        self._smoothing = smoothing
        self._image = self.reweighting = kernel_intensity(pattern, **dataclasses.asdict(smoothing))
        self.rho = float(np.nanmax(self._image.values))

    def complete(self, stationary: Model) -> Model:
        """Return the stationary model, thinned to the smooth."""
        return Thinned(
            base=stationary, retention=Raster(self._image.values / self.rho, self._image.box)
        )

    @property
    def most_crowding(self) -> float:
        """That of a finer smooth, since a kernel flattens peaks as narrow as itself."""
        (pattern,) = self.patterns
        bandwidth = _FINER * np.asarray(self._smoothing.bandwidth)
        finer = dataclasses.replace(self._smoothing, bandwidth=bandwidth.tolist())
        image = kernel_intensity(pattern, **dataclasses.asdict(finer))
        return max(float(image.at_points.mean()) / pattern.intensity, self.crowding)

    @property
    def notes(self) -> list[str]:
        """Say what the smooth is, and what it does to the estimate."""
        return [
            f"The intensity is a kernel estimate with the bandwidth "
            f"{describe_bandwidth(self._smoothing.bandwidth)}. Its highest value, rho = "
            f"{self.rho:.4g}, sets alpha_max. A smooth that follows the points biases the "
            "repulsion; a bootstrap smooths each simulation again, and shows by how much."
        ]
