"""Version 1 of the saved format: each kind of object as named fields, and back.

The names here are the format. Change one only with a new version and a migration.
"""

import dataclasses
import datetime
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from dppstat.errors import InputError
from dppstat.fitting.intensity.log_linear import Retention
from dppstat.fitting.intensity.smooth import Smoothing
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.results.bootstrap import Bootstrap
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.profile import Profile
from dppstat.fitting.results.residuals import Residuals
from dppstat.fitting.results.set_residuals import SetResiduals
from dppstat.fitting.sets.result import SetFitResult
from dppstat.fitting.types.result import MultitypeFitResult
from dppstat.geometry.ball import Ball
from dppstat.geometry.box import Box
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.raster import Raster
from dppstat.geometry.sphere import Sphere
from dppstat.inference.envelopes.many import SetEnvelopeResult
from dppstat.inference.envelopes.result import EnvelopeResult, Part
from dppstat.inference.groups.pooled import PooledCurves
from dppstat.inference.hypotheses.classical import ClassicalTest
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.io.saving import fits, frames
from dppstat.models.derived.maps import LinearMap, SeparableMap
from dppstat.models.derived.thinned import Thinned
from dppstat.models.derived.transformed import Anisotropic, Transformed
from dppstat.models.derived.varying import Varying
from dppstat.models.gibbs.base import InhomogeneousGibbs
from dppstat.models.gibbs.multitype import MultitypeGibbs
from dppstat.models.kernels.inhomogeneous import Bergman, InhomogeneousGaussian
from dppstat.models.kernels.palm import Palm
from dppstat.models.kernels.spherical import Multiquadric, SphericalDPP
from dppstat.models.multitype.model import Multitype
from dppstat.models.patches.patchy import Patchy
from dppstat.models.process import PointProcess
from dppstat.models.separable.products import Dirichlet, L1Exponential, Separable
from dppstat.prediction.counts import CountLaw, distribution_of
from dppstat.prediction.laplace import Expectation
from dppstat.simulation.marginal import Projected
from dppstat.summaries.coverage import Coverage
from dppstat.summaries.cross.table import CrossTable
from dppstat.summaries.curve import Curve
from dppstat.summaries.intensity.covariates import CovariateCurve
from dppstat.summaries.intensity.dependence import RocCurve
from dppstat.summaries.intensity.kernel import KernelIntensity
from dppstat.summaries.spectrum import StructureFactor, StructureFactorMap

_ARRAY_TYPES = {"f": "float64", "i": "int64", "u": "uint64", "b": "bool", "U": "str"}
_OF_A_BANDED_CURVE = "r values theoretical lower upper name window settings labels"
_NOT_FINITE = {"nan": math.nan, "inf": math.inf, "-inf": -math.inf}


class _Kind(NamedTuple):
    """A class, the fields of one of its objects, and the object from those fields by name."""

    of: Any
    fields: Callable[[Any], Mapping[str, Any]]
    build: Callable[..., Any]


def _attributes(of: type, names: str, build: Callable[..., Any] | None = None) -> _Kind:
    """Describe a class whose fields are attributes. The file has them without a leading _."""
    stored = {name.lstrip("_"): name for name in names.split()}

    def construct(**fields: Any) -> Any:
        return (build or of)(**{stored[name]: value for name, value in fields.items()})

    return _Kind(
        of, lambda value: {key: getattr(value, name) for key, name in stored.items()}, construct
    )


def _window(of: type, names: str) -> _Kind:
    return _attributes(
        of, f"{names} units crs", lambda units, crs, **shape: of(**shape)._labelled(units, crs)
    )


def _array_fields(array: np.ndarray) -> dict[str, Any]:
    if array.dtype.kind not in _ARRAY_TYPES:
        raise InputError(
            f"An array of {array.dtype} cannot be saved. Convert it to numbers or text."
        )
    return {
        "dtype": _ARRAY_TYPES[array.dtype.kind],
        "shape": list(array.shape),
        "values": _Flat(array.ravel()),
    }


def _array(dtype: str, shape: list[int], values: list[Any]) -> np.ndarray:
    if dtype not in _ARRAY_TYPES.values():
        raise KeyError(dtype)
    return np.array(values, dtype=dtype).reshape(shape)


class _Flat(NamedTuple):
    """An array's values, which are written as one plain list."""

    values: np.ndarray

    def encoded(self) -> list[Any]:
        """Return the list, with the names of the numbers that JSON lacks."""
        values = self.values.tolist()
        if self.values.dtype.kind == "f":
            for index in np.flatnonzero(~np.isfinite(self.values)):
                values[index] = str(values[index])
        return values


def _model_fields(model: PointProcess) -> dict[str, Any]:
    """Describe a process by its family and its parameters, if those are all that define it."""
    if {field.name for field in dataclasses.fields(model) if field.init} - {"d", *model.params}:
        raise InputError(f"{model} is defined by Python code, which a saved file never holds.")
    return {"family": fits.family_name(type(model)), "d": model.d, "params": model.params}


def _pattern_fields(pattern: PointPattern) -> dict[str, Any]:
    """Describe a pattern. If it was simulated from a model that is code, that model is named."""
    info = dict(pattern.info)
    if isinstance(info.get("model"), PointProcess):
        try:
            encode(info["model"])
        except InputError:
            info["model"] = str(info["model"])
    return {
        "points": pattern.points,
        "window": pattern.window,
        "marks": pattern.marks,
        "info": info,
        **({"is_part": True} if pattern._is_part else {}),
    }


def _pattern(is_part: bool = False, **fields: Any) -> PointPattern:
    pattern = PointPattern(**fields)
    pattern._is_part = bool(is_part)
    return pattern


def _polygon_fields(geometry: shapely.Polygon | shapely.MultiPolygon) -> dict[str, Any]:
    parts = [
        list(map(shapely.get_coordinates, shapely.get_rings(part)))
        for part in shapely.get_parts(geometry)
    ]
    return {"parts": parts, "multi": isinstance(geometry, shapely.MultiPolygon)}


def _polygon(parts: list[list[np.ndarray]], multi: bool) -> shapely.Geometry:
    polygons = [shapely.Polygon(rings[0], rings[1:]) for rings in parts if rings]
    return shapely.MultiPolygon(polygons) if multi else polygons[0]


# The first kind that an object is of is taken, so subclasses come before their bases.
_KINDS = {
    "expectation": _attributes(Expectation, "value error interval"),
    "float": _Kind(float, lambda value: {"value": str(value)}, lambda value: _NOT_FINITE[value]),
    "array": _Kind(np.ndarray, _array_fields, _array),
    "part": _attributes(Part, "name r values curve"),
    "tuple": _Kind(tuple, lambda items: {"items": list(items)}, lambda items: tuple(items)),
    "mapping": _Kind(
        Mapping, lambda each: {"items": list(map(list, each.items()))}, lambda items: dict(items)
    ),
    "na": _Kind(type(pd.NA), lambda _: {}, lambda: pd.NA),
    "datetime": _Kind(
        datetime.datetime, lambda each: {"iso": each.isoformat()}, lambda iso: pd.Timestamp(iso)
    ),
    "date": _Kind(
        datetime.date,
        lambda each: {"iso": each.isoformat()},
        lambda iso: datetime.date.fromisoformat(iso),
    ),
    "series": _Kind(pd.Series, frames.series_fields, frames.series),
    "cross table": _Kind(
        CrossTable, frames.table_fields, lambda **fields: CrossTable(frames.table(**fields))
    ),
    "table": _Kind(pd.DataFrame, frames.table_fields, frames.table),
    "outline": _Kind(shapely.Polygon | shapely.MultiPolygon, _polygon_fields, _polygon),
    "box": _window(Box, "lower upper"),
    "ball": _window(Ball, "center radius"),
    "polygon": _window(Polygon, "geometry"),
    "pattern": _Kind(PointPattern, _pattern_fields, _pattern),
    "pattern set": _Kind(
        PatternSet, lambda each: {"patterns": list(each), "table": each.table}, PatternSet
    ),
    "kernel intensity": _attributes(
        KernelIntensity, "values window points at_points bandwidth correction"
    ),
    "smoothing": _attributes(Smoothing, "bandwidth correction pixels"),
    "structure factor map": _attributes(StructureFactorMap, "values box"),
    "raster": _attributes(Raster, "values box"),
    "terms": _Kind(Terms, fits.terms_fields, fits.terms),
    "trend": _attributes(Retention, "terms weights maximum"),
    "linear map": _attributes(LinearMap, "matrix"),
    "separable map": _attributes(SeparableMap, "knots edges"),
    "sphere": _Kind(Sphere, lambda _: {}, Sphere),
    "palm": _attributes(Palm, "base points"),
    "spherical": _attributes(SphericalDPP, "eigenvalues"),
    "multiquadric": _attributes(Multiquadric, "rho delta"),
    "inhomogeneous gaussian": _attributes(InhomogeneousGaussian, "rho alpha sigma d"),
    "l1 exponential": _attributes(L1Exponential, "rho alpha d"),
    "dirichlet": _attributes(Dirichlet, "factors retention sides"),
    "separable": _attributes(Separable, "factors"),
    "projected": _attributes(Projected, "base axes box"),
    "bergman": _Kind(Bergman, lambda _: {}, Bergman),
    "anisotropic": _attributes(Anisotropic, "base ratio angle"),
    "transformed": _attributes(Transformed, "base transformation"),
    "thinned": _attributes(Thinned, "base retention"),
    "patchy": _attributes(Patchy, "base kept patch_scale fields"),
    "multitype": _Kind(
        Multitype,
        lambda each: {
            "types": list(map(list, each.types.items())),
            "coherence": each._matrix,
            "mark": each.mark,
        },
        lambda types, coherence, mark: Multitype(dict(types), coherence, mark=mark),
    ),
    "multitype gibbs": _Kind(
        MultitypeGibbs,
        lambda each: {
            "types": list(map(list, each.types.items())),
            "between": [[*pair, model] for pair, model in each.between.items()],
            "mark": each.mark,
        },
        lambda types, between, mark: MultitypeGibbs(
            dict(types), {(first, second): model for first, second, model in between}, mark=mark
        ),
    ),
    "inhomogeneous gibbs": _attributes(InhomogeneousGibbs, "base trend"),
    "varying": _attributes(Varying, "family members values d"),
    "model": _Kind(
        PointProcess,
        _model_fields,
        lambda family, d, params: fits.saved_family(family)(d=d, **params),
    ),
    "levels": _attributes(Levels, "column labels codes"),
    "multitype fit": _Kind(MultitypeFitResult, fits.multitype_fit_fields, fits.multitype_fit),
    "set fit": _Kind(SetFitResult, fits.set_fit_fields, fits.set_fit),
    "fit": _Kind(FitResult, fits.fit_fields, fits.fit),
    "residuals": _attributes(Residuals, "source pattern kind of_type"),
    "set residuals": _attributes(SetResiduals, "source kind"),
    "coverage": _attributes(Coverage, _OF_A_BANDED_CURVE),
    "structure factor": _attributes(StructureFactor, _OF_A_BANDED_CURVE),
    "covariate curve": _attributes(CovariateCurve, _OF_A_BANDED_CURVE),
    "count law": _attributes(CountLaw, "least chances error lower upper", distribution_of),
    "roc curve": _attributes(RocCurve, "area points auc expected"),
    "classical test": _attributes(
        ClassicalTest, "title statistic_name statistic law parameters alternative details notes"
    ),
    "curve": _attributes(Curve, "r values theoretical name correction window settings"),
    "envelope": _attributes(
        EnvelopeResult,
        "r observed central lower upper pvalue p_interval kind alternative level nsim refits "
        "_notes _parts _subject _draws _whole _explains_gaps sampler conclusive table",
    ),
    "set envelope": _attributes(SetEnvelopeResult, "pvalue table level nsim notes _envelopes"),
    "pooled curves": _attributes(PooledCurves, "groups values errors counts notes _part _parts"),
    "monte carlo test": _attributes(
        MonteCarloTest, "title statistic_name statistic null_distribution nsim notes"
    ),
    "profile": _attributes(
        Profile, "name estimate values llf deviance interval level units cut_off"
    ),
    "bootstrap": _attributes(Bootstrap, "params estimates nsim notes limits"),
}


def encode(value: Any) -> Any:
    """Return a value as what JSON can hold. An object of any kind has the member "type"."""
    if isinstance(value, np.bool_ | np.number | np.str_):
        value = value.item()
    is_plain_float = isinstance(value, float) and not isinstance(value, Expectation)
    if isinstance(value, str | int | None) or (is_plain_float and math.isfinite(value)):
        return value
    if isinstance(value, _Flat):
        return value.encoded()
    if isinstance(value, list):
        return list(map(encode, value))
    if (
        isinstance(value, dict)
        and "type" not in value
        and all(isinstance(key, str) for key in value)
    ):
        return {key: encode(each) for key, each in value.items()}
    for name, kind in _KINDS.items():
        if isinstance(value, kind.of):
            return {"type": name} | {key: encode(each) for key, each in kind.fields(value).items()}
    if callable(value) or hasattr(value, "forward"):
        raise InputError(
            f"{value!r} is Python code, which a saved file never holds. Use a Raster in its place, "
            "as Raster.from_function makes; or save the parts, such as fit.params and model.base."
        )
    raise InputError(f"A {type(value).__name__} cannot be saved. Convert it to numbers or text.")


def decode(value: Any) -> Any:
    """Return the object that `encode` has described."""
    if isinstance(value, list):
        return [decode(each) if isinstance(each, list | dict) else each for each in value]
    if not isinstance(value, dict):
        return value
    fields = {key: decode(each) for key, each in value.items()}
    return _KINDS[fields.pop("type")].build(**fields) if "type" in fields else fields
