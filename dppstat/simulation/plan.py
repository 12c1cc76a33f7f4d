"""The contracts of simulation: what is asked for, a sampler, and the plan that it makes."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window
from dppstat.models.capabilities import HasMoments
from dppstat.simulation.projection.blocked import PEAK_MATRICES

# An expansion is cut where the rest holds this many points on average: in effect, none.
DEFAULT_TOLERANCE = 1e-9
FEWER_POINTS = "Lower rho or use a smaller window, and check that both are in the same units."
_BYTES_PER_COORDINATE = 32.0  # Four copies in float64, as points are drawn and clipped.
_COARSE_FIELD = 0.03  # A smaller error in a field's correlation hides in any envelope.

Sample: TypeAlias = Floats | tuple[Floats, pd.DataFrame]


@dataclass
class Plan:
    """All of a simulation that needs no random numbers, which is kept for the next call.

    `sample` draws points, or points and their marks, in any region around the window, in about
    `bytes_each` of memory. `info` goes on each pattern, and needs at least its ``expected_count``.
    """

    window: Window
    sample: Callable[[np.random.Generator], Sample]
    bytes_each: float = 0.0
    info: dict[str, Any] = field(default_factory=dict)

    def draw(self, rng: np.random.Generator) -> PointPattern:
        """Return one pattern: the points of a sample that lie in the window."""
        sample = self.sample(rng)
        points, marks = sample if isinstance(sample, tuple) else (sample, None)
        inside = self.window._contains(points)
        if marks is not None and not (inside.all() and isinstance(marks.index, pd.RangeIndex)):
            marks = marks[inside].reset_index(drop=True)
        points = points.compress(inside, axis=0)
        return PointPattern._from_valid(points, self.window, self.info, marks)


class Request(NamedTuple):
    """The checked arguments of `simulate`, and the function that plans any other simulation."""

    model: Any
    window: Window
    method: str
    tolerance: float | None
    plan_for: Callable[..., Plan]

    @property
    def goal(self) -> float:
        """The tolerance, or its default."""
        return self.tolerance or DEFAULT_TOLERANCE

    def refuse_tolerance(self) -> None:
        """Raise InputError if a tolerance is given, for a sampler that has no use for one."""
        if self.tolerance is not None:
            raise InputError(
                "tolerance cannot apply to this sampler, which truncates nothing. Leave it out."
            )


def projection_cost(model: HasMoments, window: Window) -> float:
    """Return the milliseconds that the projection sampler takes for the box around a window."""
    return 70.0 * (points_in_the_box(model, window) / 1000) ** 2.3


def points_in_the_box(model: HasMoments, window: Window) -> float:
    """Return the mean number of points in the box around a window."""
    return model.rho * math.prod(window.sides.tolist())


def _by_projection(request: Request) -> float:
    model = request.model
    return projection_cost(model, request.window) if isinstance(model, HasMoments) else 0.0


def _always(request: Request) -> bool:
    return True


@dataclass(frozen=True, eq=False)
class Sampler:
    """An entry in the table of samplers.

    Attributes
    ----------
    name : str
        The `method` that asks for it, and that `info` reports. Samplers of different processes
        may share one.
    takes : type
        The capability, or the class, of the processes that it can simulate.
    plan : callable
        Makes the plan for a request.
    supports : callable
        Whether it can simulate a process of that kind on the request's window.
    stands_for : collection of str
        The other methods that it may serve.
    is_preferred : callable
        Whether it does serve those for this request, or leaves them to a later entry.
    passes_on : bool
        Whether it draws from another process, whose samplers get the method. Its plans are not
        kept, as a user's function in such a process may change between calls.
    cost : callable
        The rough milliseconds of one draw on one core, or infinity if it cannot serve. They are
        fixed numbers, so that a seed gives one result on any machine.
    is_a_shortcut, is_exact : bool
        Whether a job of many simulations may take it in place of "auto", where it is cheaper; and
        whether it is as accurate.
    """

    name: str
    takes: Any
    plan: Callable[[Request], Plan]
    supports: Callable[[Request], bool] = _always
    stands_for: Collection[str] = ("auto", "exact")
    is_preferred: Callable[[Request], bool] = _always
    passes_on: bool = False
    cost: Callable[[Request], float] = _by_projection
    is_a_shortcut: bool = False
    is_exact: bool = True

    def serves(self, request: Request) -> bool:
        """Tell whether the request's method means this sampler, were it able."""
        if self.passes_on or request.method == self.name:
            return True
        return request.method in self.stands_for and self.is_preferred(request)


def reserve(count: float, is_complex: bool = False, remedy: str = FEWER_POINTS) -> float:
    """Return the memory that the projection sampler takes for so many points; refuse too many."""
    size = (16.0 if is_complex else 8.0) * PEAK_MATRICES * count * count
    require_memory(
        size, f"Simulating {count:,.0f} points, in the region around the window,", remedy
    )
    return size


def reserve_points(count: float, d: int) -> float:
    """Return the memory for so many points that are drawn at once; refuse too many."""
    size = _BYTES_PER_COORDINATE * d * count
    require_memory(
        size, f"Simulating {count:,.0f} points, in the region around the window,", FEWER_POINTS
    )
    return size


def notes_on_sampler(info: dict[str, Any]) -> list[str]:
    """Say so if simulations are approximate."""
    if "warning" in info:
        return [info["warning"]]
    if lost := info.get("repulsion_error"):
        return [
            f"The window is simulated in {info['parts']} stretches, which loses about "
            f"{100 * lost:.1g}% of the repulsion."
        ]
    if info.get("field_error", 0) > _COARSE_FIELD:
        return [
            "The random field is simulated on a coarse grid, with an error of up to "
            f"{info['field_error']:.2f} in its correlation at short distances."
        ]
    if info["method"] != "local":
        return []
    return [
        f"The simulations are by the approximate local method, with {info['neighbours']} "
        f"neighbours and an estimated error of {info['error']:.1%} in the intensity."
    ]
