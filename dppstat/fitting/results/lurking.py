"""Residuals added up over one pattern or several: in all, and in the order of a covariate."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from dppstat._arguments import as_count, as_probability
from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.intensity.log_linear import LogLinear
from dppstat.fitting.residuals.measure import KINDS, Measure, members_of
from dppstat.fitting.results.refitting import on_simulations
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.regions import window_around
from dppstat.models.base import Model
from dppstat.parallel.checkpoint import Checkpoint, CheckpointLike
from dppstat.summaries.intensity.covariates import (
    Covariate,
    CovariateCurve,
    CovariateLike,
    grid_over,
)


class Lurking(ABC):
    """What the residuals of a pattern and of a set share. The `source` is a model or a fit."""

    source: Any
    kind: str

    @property
    @abstractmethod
    def _patterns(self) -> Sequence[PointPattern]:
        """The data."""

    @property
    def model(self) -> Model:
        """The model, or the fit's."""
        return getattr(self.source, "model", self.source)

    @property
    def total(self) -> float:
        """The residual of all the data. For "raw", the points less those that λ expects."""
        return self._measure.total

    def lurking(
        self,
        covariate: CovariateLike,
        nsim: int = 39,
        *,
        level: float = 0.95,
        name: str | None = None,
        rng: Seed = None,
        workers: int = -1,
        progress: bool | None = None,
        checkpoint: CheckpointLike = None,
    ) -> CovariateCurve:
        """Add up the residuals in the order of a covariate: the lurking variable plot.

        The curve at z is the residual of the places where the covariate is at most z. If it leaves
        the band far, the model lacks that covariate, or has it in the wrong form. The band is
        pointwise, from simulations of the model; a fit is made again for each.

        Parameters
        ----------
        covariate : callable, Raster or str
            The name is a coordinate's, or that of a covariate in the fit's trend.
        nsim : int, default 39
            At least 2 / (1 − level) − 1; or 0 for no band.
        level : float, default 0.95
        name : str, optional
            What to call the covariate in plots and tables.
        rng, workers, progress, checkpoint
            As for `simulate_many`.

        Returns
        -------
        CovariateCurve

        Examples
        --------
        >>> fit = dpp.fit(dpp.datasets.load("bei"), dpp.Poisson)
        >>> curve = fit.residuals().lurking("x", rng=1)
        >>> bool((curve.values > curve.upper).any())
        True
        """
        running = {"rng": rng, "workers": workers, "progress": progress}
        data = self._patterns if len(self._patterns) > 1 else self._patterns[0]
        job = {"source": self.source, "pattern": data, "kind": self.kind, "nsim": nsim}
        job |= {} if self._code is None else {"type": self._code}
        stored = Checkpoint.of(checkpoint, "lurking", rng, covariate=covariate, **job)
        return self._lurking(
            [self._covariate(covariate, name)], nsim, level, checkpoint=stored, **running
        )[0]

    @functools.cached_property
    def _measure(self) -> Measure:
        return _measure_of(self.model, self._patterns, self.kind, self._code)

    @property
    def _code(self) -> int | None:
        """The number of the one type whose residuals these are; None for all."""
        return None

    @property
    def _trend(self) -> LogLinear | None:
        """The first trend among the patterns' models, which all have the same terms."""
        whole = map(self.model._for_pattern, range(len(self._patterns)))
        models = (members_of(each)[self._code or 0] for each in whole)
        retentions = (getattr(x, "retention", getattr(x, "trend", None)) for x in models)
        return next((each for each in retentions if isinstance(each, LogLinear)), None)

    def _covariate(self, given: CovariateLike, name: str | None) -> Covariate:
        named = {} if self._trend is None else self._trend.terms.covariates
        window = window_around(self._patterns)
        if isinstance(given, str) and given in named:
            return Covariate.of(named[given], window, name or given)
        return Covariate.of(given, window, name, others=list(named))

    def _lurking(
        self, fields: Sequence[Covariate], nsim: int, level: float, **running: Any
    ) -> list[CovariateCurve]:
        """Return the curves of several covariates, whose bands share their simulations."""
        tail = (1 - as_probability("level", level)) / 2
        nsim = as_count("nsim", nsim)
        if 0 < nsim < (least := int(np.ceil(1 / tail - 1 - 1e-9))):
            raise InputError(
                f"nsim = {nsim} is too few for a {100 * level:g}% band. Give at least {least}, or "
                "0."
            )
        grids = [grid_over(field.over(self._measure.nodes)) for field in fields]
        bands = np.full((2, len(fields), len(grids[0])), np.nan)
        if nsim:
            estimator = getattr(self.source, "_estimator", None)
            source = estimator or self.model
            analysis = functools.partial(
                _of_a_simulation, source, self.kind, self._code, fields, grids
            )
            simulated, *_ = on_simulations(
                self.model, self._patterns, analysis, nsim, estimator, **running
            )
            bands = np.quantile(simulated, [tail, 1 - tail], axis=0, method="weibull")
        return [
            CovariateCurve(
                r=grid,
                values=values,
                theoretical=0 * grid,
                lower=lower,
                upper=upper,
                name="residual",
                window=window_around(self._patterns),
                settings={"covariate": field.name, "kind": self.kind, "nsim": nsim, "level": level},
                labels={
                    "x": field.label,
                    "y": f"Cumulative {KINDS[self.kind][1]} residuals",
                    "reference": "True model",
                    "band": f"Pointwise {100 * level:g}% band",
                },
            )
            for field, grid, values, lower, upper in zip(
                fields, grids, _cumulative(self._measure, fields, grids), *bands, strict=True
            )
        ]


def _measure_of(
    model: Model, patterns: Sequence[PointPattern], kind: str, code: int | None
) -> Measure:
    measures = (
        Measure.of(model._for_pattern(i), each, kind, code) for i, each in enumerate(patterns)
    )
    return Measure.joined(measures)


def _cumulative(measure: Measure, fields: Sequence[Covariate], grids: Sequence[Floats]) -> Floats:
    return np.array(
        [
            measure.up_to(field.at(measure.points), field.at(measure.nodes), grid)
            for field, grid in zip(fields, grids, strict=True)
        ]
    )


def _of_a_simulation(
    source: Estimator | Model,
    kind: str,
    code: int | None,
    fields: Sequence[Covariate],
    grids: Sequence[Floats],
    patterns: Sequence[PointPattern],
    rng: np.random.Generator,
) -> Floats:
    model = source(patterns).model if isinstance(source, Estimator) else source
    return _cumulative(_measure_of(model, patterns, kind, code), fields, grids)
