"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from dppstat._arguments import as_probability, check_choice
from dppstat._memory import require_memory
from dppstat._types import Seed
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.fitting.covariance import Block
from dppstat.fitting.criterion import Settings
from dppstat.fitting.earlier import named_as_before
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.layout import Role
from dppstat.fitting.likelihoods.base import poisson_baseline
from dppstat.fitting.method import WholeMethod
from dppstat.fitting.patches import has_vast_patches
from dppstat.fitting.results.bootstrap import Bootstrap, Prediction, bootstrap
from dppstat.fitting.results.interaction import interaction_of
from dppstat.fitting.results.limits import limits_of, within_limits
from dppstat.fitting.results.profile import Profile, as_grid, profiled, profiler_of
from dppstat.fitting.results.residuals import Residuals
from dppstat.fitting.results.running import run
from dppstat.fitting.results.set_residuals import SetResiduals
from dppstat.fitting.results.summary import notes_on_fit, summarise
from dppstat.fitting.results.uncertainty import Uncertainty, barely_identified, uncertainty_of
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.geometry.polygon import WindowLike
from dppstat.models.base import Model
from dppstat.models.capabilities import HasMoments
from dppstat.models.checks import require_model_on
from dppstat.models.gibbs.base import PairProcess
from dppstat.parallel.checkpoint import Checkpoint, CheckpointLike
from dppstat.simulation.simulate import simulate
from dppstat.summaries.intensity.covariates import Covariate, CovariateCurve
from dppstat.summaries.intensity.dependence import RocCurve, roc_of

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_LARGEST_LOG = 100.0  # Keeps the ends of an interval finite.


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """A fitted model, with how it was fitted and how well. `fit` makes these.

    Only a fit by likelihood has `llf`, `llr`, `llf_error` and `aic`; for the others they are NaN.

    Attributes
    ----------
    patterns : tuple of PointPattern
        The data: one pattern, or replicates.

    Examples
    --------
    >>> fit = dpp.fit(dpp.datasets.load("hamster"), dpp.Gaussian)
    >>> round(float(fit.params["alpha"]), 4), round(float(fit.bse["alpha"]), 4)
    (0.0181, 0.0028)
    """

    patterns: tuple[PointPattern, ...]
    # How the fit was made, which tests repeat on simulations.
    _estimator: Estimator
    # What that found: the first step, the stationary model and the criterion's value.
    _estimate: Estimate
    # The warnings that the data do not suit the family or the settings.
    _misfits: tuple[str, ...]

    @cached_property
    def model(self) -> Model:
        """The fitted model."""
        return self._estimate.model

    @property
    def pattern(self) -> PointPattern:
        """The data, if they are one pattern."""
        if len(self.patterns) > 1:
            raise _ReplicatesError(
                f"This fit is of {len(self.patterns)} replicates. They are in fit.patterns."
            )
        return self.patterns[0]

    @property
    def method(self) -> str:
        """The estimator: "mle", "contrast", "composite", "palm", and so on."""
        return self._estimator.method

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `fit` for this method and model, with the defaults filled in."""
        estimator = self._estimator
        return {**estimator.options, **self._estimate.criterion.settings, **estimator.arguments}

    @property
    def likelihood(self) -> str | None:
        """The form of the likelihood that was maximised, or None for another method."""
        return self.settings.get("likelihood")

    @property
    def fixed(self) -> tuple[str, ...]:
        """The parameters that were held at given values."""
        return tuple(self._estimator.fixed)

    @property
    def rho_estimator(self) -> str:
        """The intensity's source: "count" (n/|W|), "joint", "fixed", "trend" or "separable"."""
        models = [name for name in ("trend", "separable") if name in self.settings]
        return "fixed" if "rho" in self.fixed else (*models, self._estimator.rho)[0]

    @property
    def two_step(self) -> bool:
        """Whether a trend was fitted first, by the Poisson likelihood, and the repulsion after it.

        The likelihood of such a fit is a little under the joint maximum.
        """
        return self._estimator.is_two_step

    @property
    def params(self) -> pd.Series:
        """The parameters by name, fixed ones too. A trend's coefficients take the place of rho."""
        return pd.Series(self._estimate.params)

    @property
    def nobs(self) -> int:
        """The number of points."""
        return sum(map(len, self.patterns))

    @property
    def df_model(self) -> int:
        """The number of estimated parameters, those of the intensity among them."""
        return len(self._estimator.free) + self._estimate.step.df

    @property
    def llnull(self) -> float:
        """The log-likelihood of the fitted homogeneous Poisson process, one for each type."""
        volume = sum(each.window.volume for each in self.patterns)
        return sum(poisson_baseline(count, volume) for count in self._estimate.step.counts)

    @property
    def llr(self) -> float:
        """Twice the gain in log-likelihood over `llnull`."""
        return 2 * self._estimate.gain if self._is_likelihood else math.nan

    @property
    def llf(self) -> float:
        """The log-likelihood, as `loglik` gives it."""
        return self.llnull + self.llr / 2

    @property
    def llf_error(self) -> float:
        """An estimate of the numerical error in `llf`, as a value of that form of likelihood."""
        return self._estimate.evaluation.error if self._is_likelihood else math.nan

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 · df_model − 2 · llf. Lower is better."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def objective(self) -> float:
        """What the method optimised.

        It is `llf`; the contrast D, of which less is better; or the gain of the composite or the
        Palm log-likelihood over the Poisson process's.
        """
        if self._is_likelihood:
            return self.llf
        return self._estimate.criterion.objective(self._estimate.evaluation.value)

    @property
    def converged(self) -> bool:
        """Whether the optimiser met its tolerance."""
        return self._estimate.converged

    @property
    def evaluations(self) -> int:
        """How many models the search evaluated."""
        return self._estimate.evaluations

    @property
    def at_boundary(self) -> bool:
        """Whether alpha = alpha_max: the fit is as repulsive as its family can be."""
        return bool(self._estimator.at_bound(self._estimate))

    @property
    def bse(self) -> pd.Series:
        """Standard errors by name: NaN for fixed parameters, and where `notes` says why not.

        They come from the observed information. That of ρ = n/|W| is √(ρ (1 − μ) / |W|), by the
        variance of a DPP's count. Those of a trend allow for the fitted g in the same way, be it of
        repulsion or of patches (Waagepetersen 2007).
        """
        return self._uncertainty.errors.copy()

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the estimates, of whose diagonal `bse` is the root.

        The rows and columns of parameters without an error are NaN. An intensity that was counted
        or fitted first is taken as uncorrelated with the repulsion, and with that of another type.

        Returns
        -------
        pandas.DataFrame
            By parameter name.

        Examples
        --------
        >>> fit = dpp.fit(dpp.datasets.load("swedishpines"), dpp.Poisson, trend="x")
        >>> round(float(fit.cov_params().loc["Intercept", "x"]), 5)
        -0.00095
        """
        errors = self.bse
        require_memory(24.0 * len(errors) ** 2, "The covariance matrix", "Use fit.bse.")
        correlations = np.eye(len(errors))
        for block in self._covariance_blocks:
            rows = errors.index.get_indexer(block.labels)
            is_reported = np.ix_(rows >= 0, rows >= 0)
            own = (block.matrix / np.outer(block.errors, block.errors))[is_reported]
            correlations[np.ix_(rows[rows >= 0], rows[rows >= 0])] = (own + own.T) / 2
        np.fill_diagonal(correlations, 1)
        return pd.DataFrame(correlations * np.outer(errors, errors), errors.index, errors.index)

    @property
    def notes(self) -> list[str]:
        """Caveats in plain words, which `summary` prints."""
        return notes_on_fit(self)

    def conf_int(self, level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        """Return confidence intervals.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        method : {"wald", "profile"}
            "wald" is estimate ± z · standard error, cut to the values at which a model exists, and
            NaN where `bse` is. A Gibbs model's β that is barely identified has it in log β.
            "profile" takes the interval of `profile` for each parameter that was searched.

        Returns
        -------
        pandas.DataFrame
            The columns ``lower`` and ``upper``, by parameter name.

        Examples
        --------
        >>> dpp.fit(dpp.datasets.load("hamster"), dpp.Poisson).conf_int().round(1)
             lower  upper
        rho  268.9  337.1
        """
        check_choice("method", method, ["wald", "profile"])
        probability = (1 + as_probability("level", level)) / 2
        freedom = self._uncertainty.freedom.to_numpy()
        quantiles = np.where(np.isinf(freedom), ndtri(probability), stdtrit(freedom, probability))
        half_width = quantiles * self.bse
        table = pd.DataFrame({"lower": self.params - half_width, "upper": self.params + half_width})
        for label in barely_identified(self._estimator, self.params, self.bse):
            factor = np.exp(min(half_width[label] / self.params[label], _LARGEST_LOG))
            table.loc[label] = self.params[label] / factor, self.params[label] * factor
        table = within_limits(table, self._limits)
        names = self._profiled or self._estimator.searched
        for name in names if method == "profile" else ():
            table.loc[name] = self._profile_interval(name, level)
        return table

    def profile(
        self, name: str | None = None, values: ArrayLike | None = None, level: float = 0.95
    ) -> Profile:
        """Maximise the likelihood over the other parameters, at each value of one.

        The interval holds the values θ with 2 (ℓ(θ̂) − ℓ(θ)) under the quantile of χ² with one
        degree of freedom. Unlike a Wald interval, it follows the likelihood's skew and stays
        among the models that exist. Where a Gibbs model's h jumps, the quantile is higher.

        Parameters
        ----------
        name : str, optional
            A parameter that the fit has searched, or a coefficient of a trend that was fitted with
            it. By default the scale: alpha, Ginibre's beta, or a Gibbs model's range.
        values : array_like, optional
            Increasing values. By default 25, which reach a little past the interval.
        level : float, default 0.95

        Returns
        -------
        Profile

        Examples
        --------
        >>> dpp.fit(dpp.datasets.load("hamster"), dpp.Gaussian).profile("alpha")
        Profile(alpha = 0.01811..., 95% interval from 0.01216 to 0.02343)
        """
        level = as_probability("level", level)
        name = self._default_profile if name is None else name
        profiler = profiler_of(self._estimator, self._estimate, name)
        grid = profiler.default_grid(level) if values is None else as_grid(values)
        deviance = profiler.deviances(grid)
        lengths = ["alpha", "radius", "core", *getattr(self._estimator.family, "_lengths", ())]
        units = dict.fromkeys(lengths, self._estimate.step.patterns[0].window.units)
        units["angle"] = "radians"
        return Profile(
            name=name,
            estimate=profiler.centre,
            values=grid,
            llf=self.llf - deviance / 2,
            deviance=deviance,
            interval=profiler.interval(level),
            level=level,
            units=units.get(self._estimator.layout[name].name),
            cut_off=profiler.critical(level),
        )

    def bootstrap(
        self,
        nsim: int = 199,
        *,
        of: Prediction | None = None,
        rng: Seed = None,
        workers: int = -1,
        progress: bool | None = None,
        checkpoint: CheckpointLike = None,
    ) -> Bootstrap:
        """Simulate the fitted model, and repeat the whole fit on each simulation.

        The spread of those estimates about the fitted values stands for that of the estimator
        about the truth. This serves every method.

        Parameters
        ----------
        nsim : int, default 199
        of : callable, optional
            A function of a model that gives a number, an array or a dict of numbers. They take the
            place of the parameters, so that any prediction gets an interval.
        rng, workers, progress, checkpoint
            As for `simulate_many`.

        Returns
        -------
        Bootstrap

        Examples
        --------
        >>> fit = dpp.fit(dpp.datasets.load("towns"), dpp.Gaussian, "palm")
        >>> fit.bootstrap(nsim=39, rng=1).estimates.shape
        (39, 2)
        """
        notes = []
        if self.at_boundary or self._is_at_a_search_limit:
            notes.append(
                "The fit is at the edge of the parameter space, where bootstrap intervals are only "
                "a rough guide."
            )
        if (clusters := self._estimator.clusters) is not None:
            notes.append(
                "The simulations take the patterns as independent, so the bootstrap's intervals "
                f"ignore any differences by {clusters.column}. The summary's allow for them."
            )
            warn(notes[-1])
        job = {"fit": self, "nsim": nsim} | ({} if of is None else {"of": of})
        running = {
            "rng": rng,
            "workers": workers,
            "progress": progress,
            "bytes_each": self._peak_bytes,
            "checkpoint": Checkpoint.of(checkpoint, "bootstrap", rng, **job),
        }
        return bootstrap(
            self._estimator, self._estimate, self.patterns, nsim, notes, self._limits, of, **running
        )

    def residuals(self, kind: str = "raw") -> Residuals | SetResiduals:
        """Return what the model leaves unexplained, by its own conditional intensity λ.

        They are Σ h(xᵢ) δ − h λ du (Baddeley, Turner, Møller and Hazelton 2005).

        Parameters
        ----------
        kind : {"raw", "pearson", "inverse"}
            h is 1, 1/√λ or 1/λ.

        Returns
        -------
        Residuals
            With a ``total``, a map, and curves against covariates. For a set or replicates,
            `SetResiduals`, which has those of each pattern.

        Examples
        --------
        >>> cells = dpp.datasets.load("hamster")
        >>> fit = dpp.fit(cells, dpp.Gaussian, likelihood="exact", rho="joint")
        >>> abs(fit.residuals().total) < 0.2
        True
        """
        if self._estimator.of_patterns or len(self.patterns) > 1:
            return SetResiduals(self, kind)
        return Residuals(self, self.pattern, kind)

    def interaction(
        self,
        r: ArrayLike | None = None,
        level: float = 0.95,
        *,
        types: Sequence[Hashable] | None = None,
        pattern: int | None = None,
    ) -> CovariateCurve:
        """Return a Gibbs fit's h(r), with the pointwise band exp(log h ± z · its standard error).

        Parameters without a standard error, such as a hard core, are taken as known.

        Parameters
        ----------
        r : array_like, optional
            Distances. By default they reach a little past the radius.
        level : float, default 0.95
        types : pair of labels, optional
            For a fit with types: whose interaction.
        pattern : int, optional
            For a set: whose model.

        Returns
        -------
        CovariateCurve

        Examples
        --------
        >>> towns = dpp.datasets.load("towns")
        >>> fit = dpp.fit(towns, dpp.Strauss, fixed={"radius": 3.5}, rng=1)
        >>> band = fit.interaction([2, 4])
        >>> band.values.round(1), band.upper < 1
        (array([0.5, 1. ]), array([ True, False]))
        """
        return interaction_of(self, r, level, types, pattern)

    def roc(self) -> RocCurve:
        """Return the `roc` curve of the fitted intensity, and the one that the model expects.

        A Gibbs fit ranks the places by its β. That is not its intensity, so it expects no curve.

        Returns
        -------
        RocCurve

        Examples
        --------
        >>> bei, covariates = dpp.datasets.load("bei"), dpp.datasets.covariates("bei")
        >>> dpp.fit(bei, dpp.Poisson, trend="elev + grad", covariates=covariates).roc()
        RocCurve(auc=0.614)
        """
        pattern, *others = self.patterns
        if others:
            raise InputError(
                f"This fit is of {len(self.patterns)} replicates, and a ROC curve needs one "
                "pattern. For each of fit.patterns, use dppstat.roc(pattern, covariate)."
            )
        nodes, weights = Covariate.of("x", pattern.window).quadrature(pattern.window)
        if isinstance(self.model, PairProcess):
            at_points, at_nodes = map(self.model._factors, (pattern.points, nodes))
            return roc_of(at_points, at_nodes, weights)
        require_model_on(self.model, pattern.window, HasMoments)
        at_points, at_nodes = map(self.model._intensity, (pattern.points, nodes))
        return roc_of(at_points, at_nodes, weights, is_intensity=True)

    def summary(self) -> Summary:
        """Return the fit's tables and caveats, which print in a terminal or a notebook."""
        return summarise(self)

    def simulate(
        self, window: WindowLike | None = None, method: str = "auto", *, rng: Seed = None
    ) -> PointPattern:
        """Simulate the fitted model as `simulate` does, by default in the data's window."""
        if window is None:
            window = self.patterns[0].window
            if any(each.window != window for each in self.patterns):
                raise InputError(
                    "The replicates have different windows. Give one, as in fit.simulate(window)."
                )
        return simulate(self.model, window, method, rng=rng)

    def refit(self, pattern: PointPattern | Sequence[PointPattern]) -> Self:
        """Fit other data in the very same way, as the bootstrap does with its simulations.

        The defaults that depended on the data, such as the form of the likelihood, are kept.

        Parameters
        ----------
        pattern : PointPattern, PatternSet or list of PointPattern
            As many patterns as were fitted, in the same order and the same windows.

        Returns
        -------
        FitResult

        Examples
        --------
        >>> fit = dpp.fit(dpp.datasets.load("hamster"), dpp.Gaussian)
        >>> other = fit.simulate(rng=1)
        >>> fit.refit(other).nobs == len(other)
        True
        """
        patterns = as_replicates(pattern, "refit")
        if [each.window for each in patterns] != [each.window for each in self.patterns]:
            raise InputError(
                f"refit takes {len(self.patterns)} pattern(s) in the windows that were fitted, and "
                f"these {len(patterns)} are not. Use dppstat.fit, with fit.settings."
            )
        estimate, misfits = run(self._estimator, patterns)
        return replace(self, patterns=tuple(patterns), _estimate=estimate, _misfits=misfits)

    @property
    def _refit(self) -> Estimator:
        """What repeats the fit on simulations, without warnings. It holds no data."""
        return self._estimator

    def _by(self, method: str, options: Settings) -> Self:
        """Return the fit of the same models by a method that is no likelihood, without warnings."""
        estimator = self._estimator.by(method, options)
        if self.method == method and options.items() <= self.settings.items():
            # Refits keep the options, which were only this fit's defaults.
            return replace(self, _estimator=estimator)
        return replace(self, _estimator=estimator, _estimate=estimator(self.patterns), _misfits=())

    @property
    def _has_vast_patches(self) -> bool:
        """Whether the model's patches are so large that the data cannot tell them from a trend."""
        return has_vast_patches(self._estimate.stationary, self._estimate.step.patterns)

    @property
    def _is_poisson(self) -> bool:
        """Whether the family has no interaction."""
        return self._estimator.is_poisson

    @property
    def _is_likelihood(self) -> bool:
        """Whether the method maximises a likelihood."""
        return self._estimator.entry.is_likelihood

    @property
    def _gain(self) -> float:
        """The criterion's gain over the homogeneous Poisson process."""
        return self._estimate.gain

    @property
    def _first_step(self) -> FirstStep:
        """The estimate of the intensity."""
        return self._estimate.step

    @property
    def _is_at_a_search_limit(self) -> bool:
        """Whether a parameter is at an end of the range that was searched."""
        return bool(self._estimate.search_limits)

    @property
    def _profiled(self) -> list[str]:
        """The labels of the parameters that have a profile, if the method has any."""
        return profiled(self._estimator, self._estimate)

    def _profile_interval(self, label: str, level: float) -> tuple[float, float]:
        """Return one parameter's profile interval."""
        return profiler_of(self._estimator, self._estimate, label).interval(level)

    @property
    def _rows(self) -> dict[str, str]:
        """Further facts for the summary."""
        types = self._estimator.types
        return {} if types is None else {"Types": f"{len(types.labels)}, by {types.mark}"}

    @property
    def _listed(self) -> list[str]:
        """The parameters that the summary lists."""
        return list(self.params.index)

    def _is_of(self, patterns: Sequence[PointPattern]) -> bool:
        """Tell whether these are the data that were fitted."""
        return len(patterns) == len(self.patterns) and all(
            own.window == other.window
            and np.array_equal(own.points, other.points)
            and self._types_in(own) == self._types_in(other)
            for own, other in zip(self.patterns, patterns, strict=True)
        )

    def _types_in(self, pattern: PointPattern) -> list[Hashable]:
        types = self._estimator.types
        has_types = types is not None and types.mark in pattern.marks
        return pattern.marks[types.mark].tolist() if types and has_types else []

    def _includes(self, patterns: Sequence[PointPattern]) -> bool:
        """Tell whether these are among the data that were fitted, in any order."""
        fitted = {each.points.tobytes() for each in self.patterns}
        return all(each.points.tobytes() in fitted for each in patterns)

    def _model_for(self, patterns: Sequence[PointPattern]) -> Model:
        """Return the model that is to be compared with these patterns."""
        return self.model

    def _identity(self) -> tuple[object, ...]:
        types = self._estimator.types
        codes = [] if types is None else map(types.codes, self.patterns)
        return self._estimator, self.patterns, *codes

    def _as_named_before(self) -> FitResult:
        """Return the fit under the name that "auto" once gave to the same likelihood."""
        return replace(self, _estimator=named_as_before(self._estimator, self.patterns))

    @property
    def _default_profile(self) -> str:
        """The first coherence that was searched, or failing that the first scale or range."""
        rows = [self._estimator.layout[label] for label in self._estimator.searched]
        ranges = [x for x in rows if x.role is Role.INTERACTION and x.name in ("radius", "scale")]
        roles = [Role.BETWEEN_TYPES, Role.SCALE, Role.INTERACTION]
        others = (row for role in roles for row in rows if row.role is role)
        return next((row.label for row in (*ranges, *others)), "")

    @property
    def _peak_bytes(self) -> float:
        """About the memory that repeating the fit takes."""
        return self._estimate.criterion.peak_bytes

    @cached_property
    def _limits(self) -> dict[str, tuple[float, float]]:
        return limits_of(self._estimator, self._estimate)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        """The standard errors and the notes on them, which a saved fit keeps."""
        return uncertainty_of(self._estimator, self._estimate)

    @cached_property
    def _covariance_blocks(self) -> Sequence[Block]:
        """The covariance in blocks, which are found again for a fit that was loaded."""
        if self._uncertainty.blocks is not None or self.bse.isna().all():
            return self._uncertainty.blocks or []
        is_by_simulation = isinstance(self._estimator.entry, WholeMethod)
        estimate = self._estimator(self.patterns) if is_by_simulation else self._estimate
        return uncertainty_of(self._estimator, estimate).blocks or []

    def __repr__(self) -> str:
        score = f"llf={self.llf:.3f}, aic={self.aic:.3f}"
        if not self._is_likelihood:
            score = f"{self.method}={self.objective:.6g}"
        return f"FitResult({self.model}, {score}{', at the boundary' * self.at_boundary})"


class _ReplicatesError(InputError, AttributeError):
    """Bad input that is also the AttributeError which Python expects of a property."""
