"""Taking a null's varying intensity out of a pattern, before a named statistic is estimated."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

from dppstat.fitting.estimator import Estimator
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window
from dppstat.models.capabilities import HasMoments
from dppstat.models.intensity import Intensity

View: TypeAlias = Callable[[PointPattern], tuple[PointPattern, Intensity | None]]


class Homogeniser(NamedTuple):
    """Gives the pattern and the intensity that a statistic is to take, and says what it does."""

    view: View
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, null: object, window: Window) -> "Homogeniser":
        """Return the one that suits a null, for patterns in this window."""
        if isinstance(null, FitResult) and [each.window for each in null.patterns] == [window]:
            if null.rho_estimator == "trend":
                note = "Named statistics are inhomogeneous, with the trend fitted again each time."
                return cls(partial(_reweighted, null._refit), (note,))
            if null.rho_estimator == "separable":
                note = "Named statistics are of the transformed pattern, refitted each time."
                target = null._first_step.patterns[0].window
                return cls(partial(_transformed, null._refit, target), (note,))
        model = null.model if isinstance(null, FitResult) else null
        if isinstance(model, HasMoments) and model._has_trend:
            note = "Named statistics are inhomogeneous, with the model's own intensity."
            return cls(partial(_with_known_intensity, model), (note,))
        return cls(_as_it_is)


def _as_it_is(pattern: PointPattern) -> tuple[PointPattern, None]:
    return pattern, None


def _reweighted(
    estimator: Estimator, pattern: PointPattern
) -> tuple[PointPattern, Intensity | None]:
    return pattern, estimator.first_step([pattern]).reweighting


def _transformed(
    estimator: Estimator, window: Window, pattern: PointPattern
) -> tuple[PointPattern, None]:
    """Map a pattern to the box of the transformed data, so that curves share their distances."""
    mapped = estimator.first_step([pattern]).patterns[0]
    return PointPattern._from_valid(
        mapped.points / mapped.window.sides * window.sides, window, {}
    ), None


def _with_known_intensity(
    model: HasMoments, pattern: PointPattern
) -> tuple[PointPattern, Intensity]:
    return pattern, model._intensity_for(pattern)
