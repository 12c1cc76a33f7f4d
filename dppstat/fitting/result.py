"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dppstat._arguments import as_probability
from dppstat._types import Seed
from dppstat.fitting.information import standard_errors
from dppstat.fitting.likelihood import Likelihood
from dppstat.fitting.summary import summarise
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import WindowLike
from dppstat.models.base import Model
from dppstat.models.isotropic import IsotropicDPP
from dppstat.simulation.simulate import simulate

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_BOUNDARY_TOLERANCE = 1e-5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult:
    """A fitted model, with how it was fitted and how well. `fit` makes these.

    Attributes
    ----------
    model : Model
        The fitted model.
    pattern : PointPattern
        The data.
    method, likelihood : str
        The estimator, and the form of the likelihood that was used.
    fixed : tuple of str
        The parameters that were held at given values.
    rho_estimator : {"count", "joint", "fixed"}
        Whether the intensity is n/|W|, was estimated with the other parameters, or was given.
    llr : float
        Twice the gain in log-likelihood over the fitted Poisson process.
    llf_error : float
        An estimate of the numerical error in `llf`, as a value of that form of the likelihood.
    converged : bool
        Whether the optimiser met its tolerance.
    evaluations : int
        How often the likelihood was evaluated.

    Examples
    --------
    >>> fit = dpp.fit(dpp.datasets.load("hamster"), dpp.Gaussian)
    >>> round(float(fit.params["alpha"]), 4), round(float(fit.bse["alpha"]), 4)
    (0.0181, 0.0028)
    """

    model: Model
    pattern: PointPattern
    method: str
    fixed: tuple[str, ...]
    rho_estimator: str
    llr: float
    llf_error: float
    converged: bool
    evaluations: int
    _likelihood: Likelihood
    _search_limits: Mapping[str, str]

    @property
    def likelihood(self) -> str:
        """The form of the likelihood that was used."""
        return self._likelihood.name

    @property
    def params(self) -> pd.Series:
        """The parameters by name, fixed ones too."""
        return pd.Series(self.model.params)

    @property
    def nobs(self) -> int:
        """The number of points."""
        return len(self.pattern)

    @property
    def df_model(self) -> int:
        """The number of estimated parameters, the intensity among them."""
        return len(self.model.params) - len(self.fixed)

    @property
    def llnull(self) -> float:
        """The log-likelihood of the fitted Poisson process."""
        return self._likelihood.baseline

    @property
    def llf(self) -> float:
        """The log-likelihood, as `loglik` gives it."""
        return self.llnull + self.llr / 2

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 · df_model − 2 · llf. Lower is better."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def at_boundary(self) -> bool:
        """Whether alpha = alpha_max: the fit is as repulsive as its family can be."""
        return self.model.params.get("alpha", 0) > (1 - _BOUNDARY_TOLERANCE) * self.model.alpha_max

    @property
    def bse(self) -> pd.Series:
        """Standard errors by name: NaN for fixed parameters, and where `notes` says why not.

        They come from the observed information, except that of ρ = n/|W|, which is
        √(ρ (1 − μ) / |W|) by the variance of a DPP's count.
        """
        return self._uncertainty[0].copy()

    @property
    def notes(self) -> list[str]:
        """Caveats in plain words, which `summary` prints."""
        notes = []
        if self.at_boundary:
            notes.append(
                "The fit is on the boundary alpha = alpha_max: the family cannot be more repulsive "
                "at this intensity, and the pattern may be more regular than the model."
            )
        for name, end in self._search_limits.items():
            meaning = ": the model is Poisson in effect" if name == "alpha" else ""
            notes.append(f"{name} is at the {end} end of the range searched{meaning}.")
        if not self.converged:
            notes.append("The optimiser stopped before it met its tolerance.")
        if reason := self._uncertainty[1]:
            notes.append(f"Standard errors and intervals are left out, as {reason}.")
        elif (
            "alpha" in self.params and self.conf_int().loc["alpha", "upper"] > self.model.alpha_max
        ):
            notes.append(
                f"The 95% interval for alpha passes alpha_max = {self.model.alpha_max:.4g}, so it "
                "is only a rough guide: no larger alpha exists with the other parameters as fitted."
            )
        return notes

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Return Wald intervals, estimate ± z · standard error; NaN where `bse` is.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.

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
        half_width = ndtri((1 + as_probability("level", level)) / 2) * self.bse
        return pd.DataFrame({"lower": self.params - half_width, "upper": self.params + half_width})

    def summary(self) -> Summary:
        """Return the fit's tables and caveats, which print in a terminal or a notebook."""
        model, window = self.model, self.pattern.window
        intensity = {"count": "n/|W|", "joint": "joint MLE", "fixed": "fixed"}[self.rho_estimator]
        left = {
            "Family": type(model).__name__,
            "Method": "Maximum likelihood",
            "Likelihood": self.likelihood,
            "Intensity": intensity,
            "No. Points": str(self.nobs),
            "Window volume": f"{window.volume:.6g}",
            "Converged": str(self.converged),
        }
        right = {
            "Log-Likelihood": f"{self.llf:.3f}",
            "LL-Poisson": f"{self.llnull:.3f}",
            "AIC": f"{self.aic:.3f}",
            "Repulsiveness": f"{model.repulsiveness:.3f}",
            "Correlation range": f"{model.correlation_range:.4g}",
            "alpha / alpha_max": f"{model.params.get('alpha', 0) / model.alpha_max:.3f}",
            "At boundary": str(self.at_boundary),
        }
        estimates = pd.concat([self.params, self.bse, self.conf_int()], axis=1)
        return summarise(left, right, estimates, self.fixed, self.notes)

    def simulate(
        self, window: WindowLike | None = None, method: str = "auto", *, rng: Seed = None
    ) -> PointPattern:
        """Simulate the fitted model as `simulate` does, by default in the data's window."""
        window = self.pattern.window if window is None else window
        return simulate(self.model, window, method, rng=rng)

    def _is_of(self, pattern: PointPattern) -> bool:
        own = self.pattern
        return own.window == pattern.window and np.array_equal(own.points, pattern.points)

    @cached_property
    def _uncertainty(self) -> tuple[pd.Series, str]:
        """The standard errors, and why any that were wanted are missing."""
        model = self.model
        errors = pd.Series(np.nan, index=list(model.params))
        if self.rho_estimator == "count":
            variance = model.rho * (1 - model.repulsiveness) / self.pattern.window.volume
            errors["rho"] = math.sqrt(variance) if model.repulsiveness < 1 - 1e-9 else np.nan
        names = [name for name in model.params if name not in self.fixed]
        names = [name for name in names if name != "rho" or self.rho_estimator == "joint"]
        if not names:
            return errors, ""
        if self.at_boundary or self._search_limits:
            return errors, "they do not hold at the edge of the parameter space"
        if isinstance(model, IsotropicDPP) and model._spectral_edge() is not None:
            return errors, "a spectral density with an edge makes this likelihood uneven"
        found = pd.Series(standard_errors(self._likelihood, model, names), index=names)
        if found.isna().any():
            return errors, "the likelihood has no clear peak"
        for name in set(names) - {"rho", "alpha"}:
            if found[name] > abs(model.params[name]):
                return errors, f"these data do not identify {name}; hold it with fixed="
        errors[names] = found
        return errors, ""

    def __repr__(self) -> str:
        boundary = ", at the boundary" if self.at_boundary else ""
        return f"FitResult({self.model}, llf={self.llf:.3f}, aic={self.aic:.3f}{boundary})"
