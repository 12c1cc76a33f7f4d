"""The Papangelou conditional intensity of a model, given a pattern."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_count
from dppstat._types import Floats
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.fitting.likelihoods.exact import ExactLikelihood
from dppstat.fitting.likelihoods.pulled_back import pulled_back
from dppstat.fitting.likelihoods.types.exact import TypedExactLikelihood
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION
from dppstat.geometry.raster import Raster
from dppstat.geometry.types import TypedPattern
from dppstat.geometry.window import Window, as_locations
from dppstat.models.base import Model
from dppstat.models.capabilities import HasConditionalIntensity
from dppstat.models.checks import require_model_on
from dppstat.models.derived.thinned import Thinned
from dppstat.models.derived.transformed import Transformed
from dppstat.models.gibbs.base import Interacting
from dppstat.models.kernels.palm import Palm
from dppstat.models.multitype.model import Multitype
from dppstat.models.multitype.typed import HasTypes
from dppstat.models.operators.expansion import Expansion, blocks, eigenpairs, is_much
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.parallel.progress import with_progress

_HIGHEST_EIGENVALUE = 1 - 1e-7  # At 1 the conditional intensity is not finite.
_TOLERABLE_ERROR = 0.02  # Less does not show in a map or a residual.


def papangelou(model: Model, pattern: PointPattern, points: ArrayLike) -> Floats:
    """Return the intensity of a further point at each place, given the whole pattern.

        λ(u | X) = f(X ∪ {u}) / f(X) = [Cˣ (I − Cˣ)⁻¹](u, u),

    where f is the density on the pattern's window, and Cˣ the kernel of the `Palm` process at X, as
    an operator there (Lavancier, Møller and Rubak 2015, Theorem 2.8). It is 0 at the points of X.
    For a model with types it is the sum over the types that the further point may have.

    Parameters
    ----------
    model : Model
        In up to three dimensions.
    pattern : PointPattern
    points : array_like, shape (m, d)
        Places in the pattern's window. Give them all at once, as they share the set-up.

    Returns
    -------
    numpy.ndarray, shape (m,)

    Examples
    --------
    >>> alone = dpp.PointPattern([[0.5, 0.5]], dpp.Box([0, 0], [1, 1]))
    >>> dpp.papangelou(dpp.Gaussian(rho=3, alpha=0.2), alone, [[0.5, 0.5], [0.1, 0.1]]).round(2)
    array([0.  , 3.49])
    """
    require_pattern(pattern, "papangelou")
    require_model_on(model, pattern.window)
    places = PointPattern(as_locations(points, pattern.window.d), pattern.window).points
    return conditional_at(model, pattern, places)


def conditional_at(model: Model, pattern: PointPattern, places: Floats) -> Floats:
    """Do as `papangelou` does, for arguments that are already checked."""
    if isinstance(model._root, HasTypes):
        return np.sum(conditional_by_type(model, pattern, places), axis=0)
    if isinstance(model, HasConditionalIntensity):
        return model._papangelou(places, pattern.points, pattern.window)
    if model._is_poisson or not len(places):
        return model._intensity(places)
    if _is_for_tiles(model):
        return model._intensity(places) * _ratios(model, pattern, places)
    return _by_eigenfunctions(model, pattern, places)


def conditional_at_points(model: Model, pattern: PointPattern) -> Floats:
    """Return the conditional intensity at each point, given all the others."""
    if model._is_poisson:
        return model._intensity(pattern.points)
    if isinstance(model, HasConditionalIntensity):
        return model._papangelou_at_points(pattern.points, pattern.window)
    if len(pattern) and _is_for_tiles(model):
        return model._intensity(pattern.points) * _ratios(model, pattern, None)
    rows = np.arange(len(pattern))
    steps = with_progress(rows, len(rows), task="Conditioning", unit="point")
    return np.array(
        [conditional_at(model, pattern[rows != i], pattern.points[[i]])[0] for i in steps]
    )


def conditional_by_type(model: Any, pattern: PointPattern, places: Floats | None) -> list[Floats]:
    """Return for each type its conditional intensity at places, or else at its own points."""
    typed = TypedPattern.of(pattern, model._root._types)
    by_type = [part.points for part in typed.parts]
    if isinstance(model, Interacting):
        return [model._papangelou_of_type(code, places, by_type) for code in range(len(by_type))]
    if not isinstance(model, Multitype):
        raise InputError(
            f"The conditional intensity of {model} is not known. Thin each of its types instead."
        )
    at = by_type if places is None else [places] * len(by_type)
    intensities = [own._intensity(x) for own, x in zip(model.members, at, strict=True)]
    if model._is_poisson or not any(map(len, at)):
        return intensities
    base, data, _, _, thinnings = pulled_back(model, pattern, None)
    likelihood = TypedExactLikelihood(cast(TypedPattern, data), thinnings)
    ratios = _trusted(model, *likelihood.log_ratios(base, places))
    codes = typed.codes if places is None else np.arange(len(at)).repeat(len(places))
    return [own * ratios[codes == code] for code, own in enumerate(intensities)]


def _is_for_tiles(model: Model) -> bool:
    if isinstance(model, Thinned) or (isinstance(model, Transformed) and model.d <= 2):
        return _is_for_tiles(model.base)
    return isinstance(model, IsotropicDPP) and model.d <= MAX_QUADRATURE_DIMENSION


def _ratios(model: Model, pattern: PointPattern, places: Floats | None) -> Floats:
    """Return the conditional intensity over the plain one, which no map changes."""
    base, data, thinning, *_ = pulled_back(model, pattern, None)
    if places is not None:
        places = pulled_back(
            model, PointPattern._from_valid(places, pattern.window, {}), None
        ).pattern.points
    return _trusted(model, *ExactLikelihood(data, thinning).log_ratios(base, places))


def _trusted(model: object, logs: Floats, error: float) -> Floats:
    """Return ratios from their logarithms, with a warning if their error would show."""
    if error > _TOLERABLE_ERROR:
        warn(
            f"The conditional intensity of {model} may be off by {error:.0%}, as its kernel fades "
            "slowly. A smaller window is more exact."
        )
    return np.exp(logs)


def _by_eigenfunctions(model: Model, pattern: PointPattern, places: Floats) -> Floats:
    expansion = Expansion(Palm(base=model, points=pattern.points), pattern.window)
    values, vectors = eigenpairs(expansion.gram)
    if values.max(initial=0) > _HIGHEST_EIGENVALUE:
        raise InputError(
            "The model cannot give this pattern alone: it is all but sure to have more points. The "
            "conditional intensity is then infinite."
        )
    if is_much(expansion.remainder, expansion.remainder + float(values.sum())):
        message = (
            "The kernel has more detail on this window than its eigenfunctions can hold, so the "
            "values are too low by up to the spectral density's maximum. A smaller window is "
            "more exact."
        )
        warn(message)
    # λ / (1 − λ) = λ + λ² / (1 − λ), and the first terms add up to the kernel itself.
    excess = expansion.combinations(vectors * np.sqrt(values / (1 - values)))
    sums = [np.sum(np.abs(excess(part)) ** 2, axis=0) for part in blocks(places)]
    return expansion.model._intensity(places) + np.concatenate([np.empty(0), *sums])


def papangelou_map(model: Model, pattern: PointPattern, pixels: int = 128) -> Raster:
    """Return `papangelou` over a planar window, as a raster that is NaN outside it.

    Parameters
    ----------
    model : Model
    pattern : PointPattern
    pixels : int, default 128
        How many along the longer side.

    Returns
    -------
    Raster
        Its ``plot`` draws the map.

    Examples
    --------
    >>> alone = dpp.PointPattern([[0.5, 0.5]], dpp.Box([0, 0], [2, 1]))
    >>> dpp.papangelou_map(dpp.Gaussian(rho=3, alpha=0.2), alone, pixels=20)
    Raster(10 rows × 20 columns on Box([0, 0], [2, 1]))
    """
    require_pattern(pattern, "papangelou_map")
    require_model_on(model, pattern.window)
    window, pixels = pattern.window, as_count("pixels", pixels, minimum=1)
    if window.d != 2:
        raise InputError(f"A map needs a planar window, not {window!r}. Use papangelou.")

    return map_of(partial(conditional_at, model, pattern), window, pixels)


def map_of(function: Callable[[Floats], Floats], window: Window, pixels: int) -> Raster:
    """Return a function of places at the centres of pixels, and NaN outside a planar window."""

    def at(x: Floats, y: Floats) -> Floats:
        places, values = np.column_stack([x, y]), np.full(len(x), np.nan)
        inside = window._contains(places)
        values[inside] = function(places[inside])
        return values

    columns, rows = (
        max(round(pixels * side / window.sides.max()), 1) for side in window.sides.tolist()
    )
    return Raster.from_function(
        at, Box(window.lower, window.upper, units=window.units), (rows, columns)
    )
