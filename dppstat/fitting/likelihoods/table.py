"""The table of the forms of the likelihood, and the estimator that maximises one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import UnionType
from typing import Any, NamedTuple, TypeAlias, cast

from dppstat._arguments import check_choice
from dppstat._registry import Registry
from dppstat._remedies import argument
from dppstat._types import Seed
from dppstat.errors import InputError
from dppstat.fitting.criterion import Settings
from dppstat.fitting.intensity.by_type import TypeStep
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.log_intensity import LogIntensity
from dppstat.fitting.intensity.log_linear import LogLinear
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.fitting.likelihoods.at_intensity import AtTrend
from dppstat.fitting.likelihoods.base import Likelihood, PatternLikelihood
from dppstat.fitting.likelihoods.convolution import ConvolutionLikelihood
from dppstat.fitting.likelihoods.exact import EdgeCorrectedLikelihood, ExactLikelihood
from dppstat.fitting.likelihoods.ginibre import GinibreLikelihood
from dppstat.fitting.likelihoods.joint import JointLikelihood
from dppstat.fitting.likelihoods.local import local_likelihood
from dppstat.fitting.likelihoods.path import PathLikelihood
from dppstat.fitting.likelihoods.periodic import PeriodicLikelihood, is_narrow, meets_across_the_box
from dppstat.fitting.likelihoods.types.exact import TypedExactLikelihood, TypedPoissonLikelihood
from dppstat.fitting.likelihoods.types.periodic import TypedPeriodicLikelihood
from dppstat.fitting.method import Family, Method, Rows, option
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION
from dppstat.geometry.types import TypedPattern
from dppstat.models.gibbs.base import Interacting
from dppstat.models.multitype.model import Multitype
from dppstat.models.stationary.ginibre import Ginibre
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.poisson import Poisson

Patterns: TypeAlias = Sequence[PointPattern]

# Past this, a periodic fit or a spectral simulation takes an hour and over ten gigabytes.
_MOST_IN_CUBIC_TIME = 20_000


class Extras(NamedTuple):
    """What a form may need beside the pattern. With types there is a thinning for each."""

    neighbours: int | None = None
    thinning: Thinning | None = None
    thinnings: Sequence[Thinning | None] | None = None
    rng: Seed = None


@dataclass(frozen=True, eq=False)
class Form:
    """An entry in the table of likelihoods.

    It `takes` families of some capability, and `build` gives it for one pattern. "auto" is the
    first form that `suits` the data, and `notes` are its caveats. The flags say whether it takes
    a number of neighbours, a retention that varies, and a seed.
    """

    name: str
    takes: type | UnionType
    build: Callable[[Any, Extras], PatternLikelihood]
    suits: Callable[[Patterns], bool] = lambda patterns: True
    notes: Callable[[Patterns], list[str]] = lambda patterns: []
    is_local: bool = False
    is_thinned: bool = False
    is_random: bool = False


def _has_exact(patterns: Patterns) -> bool:
    return patterns[0].window.d <= MAX_QUADRATURE_DIMENSION


def _periodic_suits(patterns: Patterns) -> bool:
    if not all(each.window._is_box for each in patterns):
        return False
    if not _has_exact(patterns):
        return True
    is_large = max(map(len, patterns)) > _MOST_IN_CUBIC_TIME
    return not (is_large or is_narrow(patterns) or any(map(meets_across_the_box, patterns)))


def _periodic_suits_types(patterns: Patterns) -> bool:
    """Tell whether the box is wide beside the spacing of each type, which sets its range."""
    parts = [part for each in patterns for part in cast(TypedPattern, each).parts]
    return _periodic_suits(patterns) and _periodic_suits(parts)


def _on_joining_sides(patterns: Patterns) -> list[str]:
    remedy = f" Use {argument('fit', 'likelihood', 'exact')}." * _has_exact(patterns)
    return [
        "The box is narrow beside the points' spacing, and there joining its opposite sides puts "
        f"alpha too low.{remedy}"
    ] * is_narrow(patterns)


def _on_exact(patterns: Patterns) -> list[str]:
    if any(map(meets_across_the_box, patterns)):
        return ["Points face each other across the box, so its sides cannot be joined."]
    return [
        "The box is narrow beside the points' spacing, and there the periodic approximation puts "
        "alpha too low. So the likelihood is the exact one."
    ] * is_narrow(patterns)


def _on_convolution(patterns: Patterns) -> list[str]:
    return [
        "The convolution approximation ignores the window's edge, so it tends to overestimate "
        "alpha. It is searched up to 0.999 alpha_max."
    ]


def _on_local(patterns: Patterns) -> list[str]:
    return [
        "The likelihood is the local approximation, in which each point is conditioned on its "
        "neighbours alone.",
        *_on_joining_sides(patterns),
    ]


_STATIONARY = IsotropicDPP | Poisson
FORMS = Registry[Form](
    "likelihood",
    [
        Form(
            "periodic",
            _STATIONARY,
            lambda data, _: PeriodicLikelihood(data),
            _periodic_suits,
            _on_joining_sides,
        ),
        Form(
            "exact",
            _STATIONARY,
            lambda data, extras: ExactLikelihood(data, extras.thinning),
            _has_exact,
            _on_exact,
            is_thinned=True,
        ),
        Form(
            "edge-corrected",
            _STATIONARY,
            lambda data, extras: EdgeCorrectedLikelihood(data, extras.thinning),
            _has_exact,
            is_thinned=True,
        ),
        Form(
            "convolution",
            _STATIONARY,
            lambda data, _: ConvolutionLikelihood(data),
            notes=_on_convolution,
        ),
        Form(
            "local",
            _STATIONARY,
            lambda data, extras: local_likelihood(data, extras.neighbours),
            notes=_on_local,
            is_local=True,
        ),
        Form(
            "periodic",
            Multitype,
            lambda data, _: TypedPeriodicLikelihood(data),
            _periodic_suits_types,
        ),
        Form(
            "exact",
            Multitype,
            lambda data, extras: TypedExactLikelihood(data, extras.thinnings),
            is_thinned=True,
        ),
        Form(
            "exact",
            Interacting,
            lambda data, extras: PathLikelihood(data, extras.rng),
            is_random=True,
        ),
        Form(
            "exact",
            Ginibre,
            lambda data, extras: GinibreLikelihood(data, extras.thinning),
            is_thinned=True,
        ),
    ],
)


def forms_of(family: Family) -> dict[str, Form]:
    """Return the forms of the likelihood that a family has, by name and in order."""
    forms: dict[str, Form] = {}
    for form in FORMS:
        if issubclass(family, form.takes):
            forms.setdefault(form.name, form)
    return forms


def default_form(patterns: Patterns, families: Iterable[Family], has_trend: bool = False) -> str:
    """Name the form that "auto" stands for: one that suits the data, and that all families have."""
    first, *others = map(forms_of, families)
    shared = [form for name, form in first.items() if all(name in each for each in others)]
    able = (form for form in shared if form.is_thinned or not has_trend)
    return next((form.name for form in able if form.suits(patterns)), "exact")


def likelihood_of(patterns: Patterns, family: Family, name: str, extras: Extras) -> Likelihood:
    """Return a family's likelihood of independent patterns, in the form of this name."""
    has_trend = extras.thinning is not None or extras.thinnings is not None
    form = _checked_form(patterns, family, name, extras.neighbours, has_trend)
    if extras.rng is not None and not form.is_random:
        raise InputError(
            f"rng cannot apply to a {family.__name__} model's likelihood. Leave it out."
        )
    if issubclass(family, Poisson):  # Every form is exact for it, and its closed form serves.
        parts = [PatternLikelihood(each, extras.thinning) for each in patterns]
    else:
        parts = [form.build(each, extras) for each in patterns]
    return parts[0] if len(parts) == 1 else JointLikelihood(parts)


def _checked_form(
    patterns: Patterns, family: Family, name: str, neighbours: int | None, has_trend: bool
) -> Form:
    check_choice("likelihood", name, ["auto", *FORMS.names])
    forms = forms_of(family)
    if not forms or patterns[0].window._is_sphere:
        raise InputError(
            f"There is no likelihood for a {family.__name__} model on {patterns[0].window!r}. "
            "Poisson, Ginibre, the stationary and the Gibbs families have one, on flat windows."
        )
    if (form := forms.get(name)) is None:
        raise InputError(
            f"The {family.__name__} process has only the {' and the '.join(forms)} likelihood, "
            f"not {name!r}."
        )
    if neighbours is not None and not form.is_local:
        raise InputError(f"neighbours applies only to the local likelihood, not to {name!r}.")
    if has_trend and not (form.is_thinned or issubclass(family, Poisson)):
        raise InputError(
            f"The {name} likelihood takes no intensity that varies. Use "
            f"{argument('fit', 'likelihood', 'exact')}."
        )
    return form


@dataclass(frozen=True)
class LikelihoodOptions:
    """What a user may choose in a likelihood."""

    likelihood: str = option("NAME", f"auto, {', '.join(FORMS.names)}.", "auto")
    neighbours: int | None = option("N", "The local likelihood's neighbours of each point.")


class MaximumLikelihood(Method):
    """Maximises one of the `FORMS` of the likelihood."""

    name, title, Options, is_likelihood = "mle", "Maximum likelihood", LikelihoodOptions, True
    takes_types = True

    def criterion(self, step: FirstStep, family: Family, options: LikelihoodOptions) -> Likelihood:
        name, neighbours = options.likelihood, options.neighbours
        if isinstance(step, TypeStep):
            if issubclass(family, Poisson):
                likelihood = TypedPoissonLikelihood(step.typed, step.thinnings)
                likelihood.name = _checked_form(step.patterns, family, name, neighbours, False).name
                return likelihood
            return likelihood_of(
                step.patterns, Multitype, name, Extras(neighbours, thinnings=step.thinnings)
            )
        trend, thinning = step.reweighting, None
        # The first step of a single Poisson pattern has the gain of its trend already.
        if isinstance(trend, LogLinear) and not isinstance(step, TrendStep):
            thinning = Thinning(trend._at, trend.terms.breaks).over(step.rho)
        return likelihood_of(step.patterns, family, name, Extras(neighbours, thinning))

    def total(
        self,
        steps: Sequence[FirstStep],
        pools: Sequence[Sequence[int]],
        family: Family,
        options: LikelihoodOptions,
    ) -> Likelihood:
        return JointLikelihood([self.criterion(step, family, options) for step in steps])

    def at_trend(self, trend: LogIntensity, family: Family, options: LikelihoodOptions) -> AtTrend:
        """Return one pattern's likelihood as a function of its trend's coefficients too."""
        form = _checked_form(trend.patterns, family, options.likelihood, options.neighbours, True)
        return AtTrend(trend, form.name)

    def supports(self, family: Family) -> bool:
        return super().supports(family) and bool(forms_of(family))

    def takes_trend(self, family: Family) -> bool:
        return issubclass(family, _STATIONARY)

    def is_default(self, family: Family, has_trend: bool) -> bool:
        return not has_trend or issubclass(family, Poisson)

    def chosen_once(
        self, options: Settings, family: Family, patterns: Patterns, has_trend: bool
    ) -> Settings:
        if "likelihood" in options:
            return {}
        needs_thinning = has_trend and not issubclass(family, Poisson)
        return {"likelihood": default_form(patterns, [family], needs_thinning)}

    def rows(self, settings: Settings, objective: float) -> Rows:
        return {"Likelihood": str(settings["likelihood"])}, {"Log-Likelihood": f"{objective:.3f}"}

    def notes(self, step: FirstStep, family: Family, settings: Settings) -> list[str]:
        if step.reweighting is not None:  # No other form could have served.
            return []
        return forms_of(family)[str(settings["likelihood"])].notes(step.patterns)
