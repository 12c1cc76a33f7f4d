"""What a user has asked of `fit`: which options go together, and the estimator that they make."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Real
from typing import NoReturn

import pandas as pd

from dppstat._arguments import check_choice
from dppstat._remedies import argument
from dppstat.errors import InputError
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.intensity.binned import Bins
from dppstat.fitting.intensity.smooth import Smoothing
from dppstat.fitting.intensity.terms import Covariates, Terms
from dppstat.fitting.layout import COHERENCE, PATCH_NAMES, STRETCH_NAMES, relative_name
from dppstat.fitting.method import Family, Method, WholeMethod
from dppstat.fitting.table import METHODS, fittable_families, method_for
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.regions import window_around
from dppstat.models.capabilities import HasBoundedScale
from dppstat.models.derived.base import Derived
from dppstat.models.gibbs.base import Gibbs
from dppstat.models.patches.base import HasPatches
from dppstat.models.patches.patchy import Patchy
from dppstat.models.process import PointProcess
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.poisson import Poisson
from dppstat.summaries.intensity.kernel import KernelIntensity


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `fit`, with the data as a list. `options` are those of the methods."""

    patterns: Sequence[PointPattern]
    table: pd.DataFrame | None  # If the data came as a set.
    family: Family
    method: str
    options: Mapping[str, object]
    fixed: Mapping[str, float] | None
    rho: str | float
    anisotropic: bool
    patchy: bool
    trend: str | KernelIntensity | None
    covariates: Covariates | None
    separable: Bins | None
    keep_aspect: bool
    vary: Mapping[str, Hashable | None] | None
    cluster: Hashable | None
    workers: int | None
    types: Hashable | None
    between: Family | None

    @property
    def is_by_pattern(self) -> bool:
        """Whether each pattern has a model of its own."""
        if self.types is not None:
            columns = self.vary.values() if isinstance(self.vary, Mapping) else ()
            varies = self.table is not None and any(
                x not in (None, "shared", self.types) for x in columns
            )
            return varies or len(self.patterns) > 1 or self.cluster is not None
        shares_a_trend = self._formula is not None and len(self.patterns) > 1
        return self.vary is not None or shares_a_trend or self.cluster is not None

    def estimator(self) -> Estimator:
        """Check the arguments, and return the estimator of one model for all the points."""
        self._check_patches()
        held, entry = self._held_values(), self._entry()
        options = self._options_of(entry)
        if isinstance(entry, WholeMethod):
            self._check_whole_method()
        self._check_model(entry)
        self._check_intensity(entry, held)
        self._check_set()
        if self.types is not None:
            self._check_types(entry)
        if self.between is not None and not (
            self.types is not None and issubclass(self.family, Gibbs)
        ):
            _refuse(
                f"{argument('fit', 'between')} needs a Gibbs family and {argument('fit', 'types')}"
            )
        is_joint = self.rho == "joint" and issubclass(self.family, HasBoundedScale)
        return Estimator(
            family=self.family,
            method=entry.name,
            options=options,
            fixed=held,
            rho="joint" if is_joint else "count",
            anisotropic=bool(self.anisotropic),
            terms=None if self._formula is None else self._terms(self._formula),
            smoothing=None
            if self._smooth is None
            else Smoothing.of(self._smooth, self.patterns[0]),
            separable=self.separable,
            keep_aspect=bool(self.keep_aspect),
            patchy=bool(self.patchy),
        )

    @property
    def _process(self) -> Family:
        return Patchy if self.patchy else self.family

    @property
    def _smooth(self) -> KernelIntensity | None:
        return self.trend if isinstance(self.trend, KernelIntensity) else None

    @property
    def _formula(self) -> str | None:
        return None if isinstance(self.trend, KernelIntensity) else self.trend

    def _held_values(self) -> dict[str, float]:
        if self.fixed is not None and not isinstance(self.fixed, Mapping):
            raise InputError(f"fixed = {self.fixed!r} must map names to values, as in {{'nu': 1}}.")
        held = dict(self.fixed or {})
        if "rho" in held and self.rho != "count":
            raise InputError(f"rho cannot be both fixed and given as {self.rho!r}. Choose one.")
        if isinstance(self.rho, Real):
            held["rho"] = self.rho
        else:
            check_choice("rho", self.rho, ["count", "joint"])
        return held

    def _entry(self) -> Method:
        """Return the method that was named, or the one that "auto" stands for."""
        name, family = self.method, self._process
        check_choice("method", name, ["auto", *METHODS.names])
        able = [each for each in METHODS if each.supports(family)]
        if name == "auto" and (self.is_by_pattern or self.types is not None):
            name = "mle" if any(each.name == "mle" for each in able) else name
        if name == "auto":
            usual = (each for each in able if self._smooth is None or not each.is_likelihood)
            has_trend = self.trend is not None
            return next((each for each in usual if each.is_default(family, has_trend)), able[0])
        if (entry := method_for(name, family)) not in able:
            raise InputError(
                f"The method {name!r} cannot fit the {family.__name__} family. Use "
                f"{_methods_that(able.__contains__)}."
            )
        return entry

    def _options_of(self, entry: Method) -> dict[str, object]:
        """Return the options that were given, all of which must be the method's."""
        for name in self.options.keys() - {name for each in METHODS for name in each.option_fields}:
            raise TypeError(f"fit() got an unexpected keyword argument {name!r}")
        given = {name: value for name, value in self.options.items() if value is not None}
        for name in (name for name in given if name not in entry.option_fields):
            able = [x for x in METHODS if name in x.option_fields and x.supports(self._process)]
            remedy = f", or use {_methods_that(able.__contains__)}" if able else ""
            raise InputError(
                f"{name} = {given[name]!r} cannot apply to the method {entry.name!r}. Leave it "
                f"out{remedy}."
            )
        return given

    def _terms(self, formula: str) -> Terms:
        terms = Terms(formula, self.covariates, window_around(self.patterns))
        taken = set(self.family._parameter_names())
        if self.anisotropic:
            taken.update(STRETCH_NAMES)
        if self.patchy:
            taken.update(PATCH_NAMES)
        if self.types is not None:
            taken.add(COHERENCE)
        if self.is_by_pattern:
            taken.add(relative_name(self.family))
        if self.is_by_pattern and terms.names[0] != "Intercept":
            _refuse("the trend of a set needs its intercept, which stands for each intensity")
        for name in taken.intersection(terms.names):
            raise InputError(f"The covariate {name!r} has the name of a parameter. Rename it.")
        return terms

    def _check_whole_method(self) -> None:
        family = f"the {self.family.__name__} family"
        if self.separable is not None or self._smooth is not None:
            _refuse(f"{family} takes one formula as its trend")
        if self.rho == "joint":
            _refuse(f"{family} has no rho to be joint")

    def _check_patches(self) -> None:
        family = self.family
        if self.patchy and not issubclass(family, HasBoundedScale | Poisson):
            option = argument("fit", "patchy", True)
            _refuse(f"{option} needs a DPP or Poisson as its base, not {family.__name__}")
        if self.patchy and (shared := set(family._parameter_names()) & set(PATCH_NAMES)):
            raise InputError(f"A patchy fit has its own {shared.pop()!r}. Rename the family's.")
        if not issubclass(self._process, HasPatches):
            return
        self._process._as_dimension(self.patterns[0].window.d)
        if self.types is not None:
            _refuse(f"a model with patches takes no {argument('fit', 'types')}; fit each alone")
        if self.anisotropic or self.rho == "joint":
            _refuse("a model with patches is isotropic, and has no likelihood for a joint rho")

    def _check_model(self, entry: Method) -> None:
        if not self.anisotropic:
            return
        if shared := set(self.family._parameter_names()) & set(STRETCH_NAMES):
            raise InputError(
                f"An anisotropic fit has its own {shared.pop()!r}. Rename the family's."
            )
        option = argument("fit", "anisotropic", True)
        if not entry.is_likelihood:
            _refuse(f"{option} needs {_likelihoods()}")
        if not (issubclass(self.family, IsotropicDPP) and self.patterns[0].window.d == 2):
            _refuse(f"{option} needs a stationary family in the plane")

    def _check_intensity(self, entry: Method, held: Mapping[str, float]) -> None:
        family, trend, separable = (
            self._process,
            argument("fit", "trend"),
            argument("fit", "separable"),
        )

        def takes_trend(method: Method) -> bool:
            return method.supports(family) and method.takes_trend(family)

        def takes_smooth(method: Method) -> bool:
            return takes_trend(method) and not method.is_likelihood

        if self.rho == "joint" and not entry.is_likelihood:
            _refuse(f"{argument('fit', 'rho', 'joint')} needs {_likelihoods()}")
        if self.covariates is not None and self._formula is None:
            _refuse("covariates need a trend that uses them")
        if self._smooth is not None and not takes_smooth(entry):
            _refuse(f"a kernel estimate as the trend needs {_methods_that(takes_smooth)}")
        if self.keep_aspect and self.separable is None:
            _refuse(f"{argument('fit', 'keep_aspect', True)} needs {separable}")
        if self.trend is None and self.separable is None:
            return
        if self.trend is not None and self.separable is not None:
            _refuse(f"{trend} and {separable} are two models of the intensity")
        option = separable if self.trend is None else trend
        if self._formula is None and (self.is_by_pattern or len(self.patterns) > 1):
            _refuse(f"{option} needs one pattern, not replicates")
        if family._height_name in held or self.rho == "joint":
            height = family._height_name
            _refuse(f"{option} estimates the intensity, so {height} cannot be fixed or joint")
        if self.trend is not None and not takes_trend(entry):
            _refuse(f"a {family.__name__} model with a trend needs {_methods_that(takes_trend)}")

    def _check_set(self) -> None:
        a_set = f"a set with {argument('fit', 'vary')}, {argument('fit', 'cluster')} or a trend"
        if self.workers is not None and not self.is_by_pattern:
            _refuse(f"workers needs {a_set}")

    def _check_types(self, entry: Method) -> None:
        types = argument("fit", "types")
        if not entry.takes_types:
            _refuse(f"{types} needs {_methods_that(lambda method: method.takes_types)}")
        if self.anisotropic:
            _refuse(f"{types} needs isotropy")
        if self.separable is not None or self._smooth is not None or self.rho == "joint":
            _refuse(f"{types} needs a counted intensity or a formula")


def require_family(family: object) -> None:
    """Raise InputError unless this is a family that some method can fit."""
    if not (isinstance(family, type) and issubclass(family, PointProcess)) or issubclass(
        family, Derived
    ):
        raise InputError(
            f"family = {family!r} must be a class such as dppstat.Gaussian, not a model or a name. "
            f"Give the values to hold as {argument('fit', 'fixed')}, and for a thinned, "
            f"transformed or anisotropic model use {argument('fit', 'trend')}, "
            f"{argument('fit', 'separable')} or {argument('fit', 'anisotropic', True)}."
        )
    if issubclass(family, Patchy):
        raise InputError(
            "Patchy needs a base. Give that as the family, as in dppstat.Gaussian, with "
            f"{argument('fit', 'patchy', True)}."
        )
    if not any(method.supports(family) for method in METHODS):
        raise InputError(
            f"{family.__name__} cannot be fitted. {', '.join(fittable_families())} can, and so "
            "can your own subclass of IsotropicDPP or Gibbs."
        )


def _refuse(reason: str) -> NoReturn:
    raise InputError(f"These arguments do not go together: {reason}.")


def _likelihoods() -> str:
    return _methods_that(lambda method: method.is_likelihood)


def _methods_that(suits: Callable[[Method], bool]) -> str:
    names = [argument("fit", "method", each.name) for each in METHODS if suits(each)]
    return " or ".join(dict.fromkeys(names)) or "a method that is not offered"
