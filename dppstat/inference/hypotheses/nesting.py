"""Telling whether one estimator's models are all among another's, or limits of them."""

import numpy as np

from dppstat.fitting.estimator import Estimator
from dppstat.fitting.layout import PATCH_NAMES, STRETCH_NAMES, Role, relative_name
from dppstat.geometry.levels import Levels
from dppstat.models.capabilities import HasBoundedScale
from dppstat.models.patches.base import HasPatches
from dppstat.models.stationary.families import (
    Bessel,
    Cauchy,
    Gaussian,
    GeneralizedGamma,
    Matern,
    PowerExponential,
)
from dppstat.models.stationary.poisson import Poisson

# The families that hold each family when all their parameters are free.
_WIDER: dict[type, tuple[type, ...]] = {
    Gaussian: (Matern, Cauchy, Bessel, PowerExponential, GeneralizedGamma),
    PowerExponential: (GeneralizedGamma,),
}
_OF_NO_FAMILY = Role.TREND, Role.PATCHES


def is_nested(inner: Estimator, outer: Estimator) -> bool:
    """Tell whether the maximum of `outer` is known never to be under that of `inner`."""
    rules = _holds_intensity, _holds_family, _holds_stretch, _holds_patches, _holds_variation
    return all(holds(inner, outer) for holds in rules)


def _holds_variation(inner: Estimator, outer: Estimator) -> bool:
    """Tell whether each parameter may differ in `outer` wherever it does in `inner`."""

    def is_free_by(name: str, levels: Levels | None) -> bool:
        own = outer.levels_of(name)
        return levels is None or len(levels) == 1 or (own is not None and own.refines(levels))

    names = [*inner.family._parameter_names(), *STRETCH_NAMES, *PATCH_NAMES]
    between = inner.layout.with_role(Role.BETWEEN_TYPES)
    held = {inner.fixed.get(row.label) for row in between}
    may_differ = None in held or len(held) > 1
    others = [*names, *(row.name for row in between)] if may_differ else names
    scale = getattr(outer.family, "_scale_name", "alpha")
    if not all(is_free_by(name, inner.levels_of(name)) for name in others if name != scale):
        return False
    relative = relative_name(outer.family)
    of_inner, of_outer = (relative if x.layout.is_relative else scale for x in (inner, outer))
    if inner.is_poisson or of_inner == of_outer:
        return is_free_by(of_outer, inner.levels_of(of_inner))
    # On the other scale, the repulsion differs wherever anything does that sets its bound.
    return all(is_free_by(of_outer, inner.levels_of(name)) for name in [*names, relative])


def _holds_family(inner: Estimator, outer: Estimator) -> bool:
    if inner.arguments.get("between") is not outer.arguments.get("between"):
        return False
    held = {
        k: v
        for k, v in outer.fixed.items()
        if k not in ("rho", *STRETCH_NAMES) and outer.layout[k].role not in _OF_NO_FAMILY
    }
    if inner.family is outer.family:
        # A value that is held for all the types is held for each.
        return all(
            inner.fixed.get(k, inner.fixed.get(outer.layout[k].name)) == v for k, v in held.items()
        )
    if inner.is_poisson and issubclass(outer.family, HasPatches):
        return not held
    if issubclass(inner.family, Poisson):
        return issubclass(outer.family, HasBoundedScale) and not any(
            outer.layout[label].role is Role.SCALE for label in held
        )
    return not held and outer.family in _WIDER.get(inner.family, ())


def _holds_stretch(inner: Estimator, outer: Estimator) -> bool:
    if not inner.anisotropic:
        return inner.is_poisson or outer.fixed.get("ratio", 1) == 1
    held = {name: outer.fixed[name] for name in STRETCH_NAMES if name in outer.fixed}
    return outer.anisotropic and held.items() <= inner.fixed.items()


def _holds_patches(inner: Estimator, outer: Estimator) -> bool:
    held = {k: v for k, v in outer.fixed.items() if outer.layout[k].role is Role.PATCHES}
    if inner.patchy:
        return outer.patchy and held.items() <= inner.fixed.items()
    return all(value == 1 for k, value in held.items() if outer.layout[k].name == "kept")


def _holds_intensity(inner: Estimator, outer: Estimator) -> bool:
    if outer.terms is not None:
        if inner.is_joint and not outer.is_joint:  # Two steps may end under a smaller joint fit.
            return False
        columns = ["Intercept"] if inner.terms is None else inner.terms.names
        if inner.separable is not None or not set(columns) <= set(outer.terms.names):
            return False
        if not _holds_coefficients(inner, outer):
            return False
        return (
            inner.terms is None or inner.terms.covariates.items() <= outer.terms.covariates.items()
        )
    if outer.separable is not None:
        # The map is fitted first, so another map gives a DPP that the outer one does not reach.
        same_bins = inner.separable is not None and all(
            map(np.array_equal, inner.separable, outer.separable)
        )
        is_constant = inner.terms is None and inner.separable is None
        return (same_bins and inner.keep_aspect == outer.keep_aspect) or (
            is_constant and inner.is_poisson
        )
    if inner.terms is not None or inner.separable is not None:
        return False
    if "rho" in outer.fixed:
        return inner.fixed.get("rho") == outer.fixed["rho"]
    # For a DPP, n/|W| is not quite the maximum, so it does not hold every other intensity.
    by_count = inner.rho == "count" and "rho" not in inner.fixed
    return by_count or outer.rho == "joint" or inner.is_poisson


def _holds_coefficients(inner: Estimator, outer: Estimator) -> bool:
    """Tell whether the outer trend is held and shared only where the inner one is."""
    assert outer.terms is not None
    if not set(outer.terms.formula.offsets) <= set(inner.terms.names if inner.terms else ()):
        return False
    for row in outer.layout.with_role(Role.TREND):
        own = [x for x in inner.layout.named(row.name) if set(x.users) & set(row.users)]
        # A term that the inner trend lacks has the coefficient 0 there.
        values = {inner.fixed.get(x.label) for x in own} or {None if row.name == "Intercept" else 0}
        if row.label in outer.fixed and values != {outer.fixed[row.label]}:
            return False
        if len(own) > 1 and (None in values or len(values) > 1):
            return False
    return True
