"""Checking a model against a pattern by simulation."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from dppstat._arguments import as_count, as_generator
from dppstat._memory import require_memory
from dppstat._remedies import argument, in_python
from dppstat._types import Seed
from dppstat._warnings import each_warning_once
from dppstat.errors import InputError
from dppstat.fitting.intensity.terms import Covariates, Terms
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.like_the_data import Simulator, method_for, recorder_of
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.types import Types
from dppstat.inference.envelopes.bands import (
    COPIES_OF_THE_CURVES,
    GLOBAL_KINDS,
    Ordering,
    Settings,
    build_envelope,
)
from dppstat.inference.envelopes.homogenising import Homogeniser
from dppstat.inference.envelopes.many import envelopes_over
from dppstat.inference.envelopes.nulls import (
    check_simulated,
    evaluate,
    simulator_of,
    with_the_count_of,
)
from dppstat.inference.envelopes.result import EnvelopeResult, Part
from dppstat.inference.envelopes.shifts import Shifts
from dppstat.inference.envelopes.statistics import Distances, Statistic, Statistics
from dppstat.models.base import Model
from dppstat.models.multitype.typed import HasTypes
from dppstat.models.process import PointProcess
from dppstat.parallel.checkpoint import Checkpoint, CheckpointLike, revision_of, thins_alike
from dppstat.parallel.replicates import replicate

_PLAIN_NSIM = 2499  # As Myllymäki et al. (2017) advise for a test at the 5% level.
_CONSERVATIVE = "The model was fitted to these data, which makes the plain test conservative."
_VAST = (
    "The model's patches are as large as the window, so its envelope is too wide for a pass to "
    "mean that it fits. Fit a trend in their place."
)
_TWO_STAGE_NSIM = 199  # That test takes the square of this number.


@each_warning_once()
def envelope_test(
    pattern: PointPattern | Sequence[PointPattern],
    null: PointProcess | FitResult | Callable[..., PointPattern] | Iterable[PointPattern] | str,
    statistic: Statistic | Sequence[Statistic] = "L",
    nsim: int | None = None,
    kind: str = "erl",
    level: float = 0.95,
    *,
    alternative: str = "two-sided",
    r: Distances = None,
    types: Hashable | None = None,
    trend: str | None = None,
    covariates: Covariates | None = None,
    method: str = "auto",
    adjusted: bool = False,
    refits: int | None = None,
    rng: Seed = None,
    workers: int = -1,
    progress: bool | None = None,
    checkpoint: CheckpointLike = None,
) -> Any:
    """Test whether a model could have given a pattern, by a global envelope.

    The statistic of the data is ranked among those of `nsim` simulations in the same window, as
    `global_envelope` describes (Myllymäki et al. 2017). Only the curves are kept. If the data's
    coordinates are rounded to a coarse grid, so are the simulations, and the notes say so.

    A fit whose patches are as large as the window is compared only with simulations that have
    about the data's count. It can be rejected, but never `passed`.

    Parameters
    ----------
    pattern : PointPattern, PatternSet or list of PointPattern
        Several take a model or a fit. Each is ranked among its own simulations, and those ranks are
        joined into one p-value.
    null : Model, FitResult, callable, list of PointPattern, "labelling" or "shift"
        A callable takes a numpy Generator, and returns a pattern in the data's window. "labelling"
        permutes the marks among the points. "shift" tests whether the types are independent. It
        moves each on its own around a box (Lotwick and Silverman 1982). In any other window, or
        with a `trend`, it takes "L", "K" or "g" where the shifted windows overlap, and corrects
        their variance (Mrkvička, Dvořák, González and Mateu 2021).
    statistic : {"L", "K", "g", "R", "F", "G", "J"}, callable, or a list of them
        A callable takes a pattern, and returns a Curve or an array. The curves of a list are
        joined end to end, for one p-value from one set of simulations. For a fit with a trend or a
        separable intensity, named statistics allow for it, and it is fitted again to every
        simulation. A callable gets the pattern as it is. So do "DRP", for `density_recovery`, and
        the measures of `regularity`, such as "nn_regularity", "S", for `structure_factor`, and
        "coverage"; with types, these are of each type. `r` gives the last two their own axes.
    nsim : int, optional
        By default 2,499; 199 if `adjusted`; or the number of ready-made patterns.
    kind, level, alternative
        As for `global_envelope`.
    r : array_like or mapping, optional
        The distances of the named statistics, for all of them or by name.
    types : str, optional
        The mark that holds the types. "L", "K", "g", "G" and the mark connection "p" are then taken
        between all pairs of types, as one test. That is the default for a multitype null, and for
        "labelling" and "shift". A shift leaves each type alike, so only pairs of two types count.
        A type with too few points is set aside. The result's `table` has a row for each pair.
    trend, covariates : optional
        For "shift": as for `fit`. Each type gets its own coefficients.
    method : str, default "auto"
        How a model or a fit is simulated, as in `simulate`. Here "auto" is the cheapest method:
        "parts" on a scattered window, and past about 2,000 points the approximate "local" if it
        can serve, which the notes then say.
    adjusted : bool, default False
        The plain test of a model fitted to the same data rejects less often than its level says.
        The two-stage test of Baddeley et al. (2017) corrects that: it repeats the fit and the
        plain test on `refits` simulations, and ranks the data's p-value among theirs.
    refits : int, optional
        By default 199. The two-stage test takes (refits + 1) · nsim simulations.
    rng, workers, progress, checkpoint
        As for `simulate_many`.

    Returns
    -------
    EnvelopeResult
        For several patterns, a `SetEnvelopeResult`.

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> fit = dpp.fit(towns, dpp.Gaussian)
    >>> dpp.envelope_test(towns, fit, ["L", "G", "F"], nsim=99, rng=1).rejected
    False
    """
    patterns, settings = as_replicates(pattern, "envelope_test"), Settings(kind, alternative, level)
    if method != "auto" and not isinstance(null, PointProcess | FitResult):
        raise InputError(f"method = {method!r} applies only to a model or a fit. Leave it out.")
    if (trend is not None and not _is_shift(null)) or (covariates is not None and trend is None):
        raise InputError(
            "trend and its covariates apply only to the null 'shift'. For any other, give a fit "
            "that has the trend."
        )
    method_in = partial(_method_in, method, null, patterns)
    is_vast = isinstance(null, FitResult) and null._has_vast_patches
    if not isinstance(pattern, PointPattern):
        if types is not None:
            raise InputError("types needs one pattern, not a set. Test each on its own.")
        if adjusted or refits is not None or kind not in GLOBAL_KINDS:
            raise InputError(
                "Several patterns take the plain global test, not adjusted, pointwise or fdr."
            )
        if not isinstance(null, PointProcess | FitResult):
            raise InputError(
                f"Several patterns need a model or a fit, not a {type(null).__name__}."
            )
        settings.allowed(nsim := as_count("nsim", _PLAIN_NSIM if nsim is None else nsim))
        job = {"null": null, "statistic": statistic, "r": r, "nsim": nsim, "method": method_in(1)}
        is_own = isinstance(null, FitResult) and null.df_model > 0 and null._includes(patterns)
        members = pattern if isinstance(pattern, PatternSet) else PatternSet(patterns)
        model = null._model_for(members) if isinstance(null, FitResult) else null
        stored = Checkpoint.of(
            checkpoint, "envelope_test", rng, patterns=patterns, ranking=settings, **job
        )
        return envelopes_over(
            members,
            model,
            partial(Statistics, statistic=statistic, r=r, thins_alike=thins_alike(stored)),
            nsim,
            settings,
            method_in(revision_of(stored)),
            revision_of(stored),
            [_VAST] * is_vast + [_CONSERVATIVE] * is_own,
            rng=rng,
            workers=workers,
            progress=progress,
            checkpoint=stored,
        )
    refits = _check_two_stage(pattern, null, settings, adjusted, refits)
    view, kinds = Homogeniser.of(null, pattern.window), _types_of(pattern, null, statistic, types)
    statistics_of = partial(
        Statistics, pattern, statistic, r, view, types=kinds, unlike_only=_is_shift(null)
    )
    if isinstance(null, Iterable) and not isinstance(null, str):
        for name, value in {"rng": rng, "checkpoint": checkpoint}.items():
            if value is not None:
                raise InputError(f"{name} cannot apply to ready-made patterns. Leave it out.")
        return _against_ready_made(null, pattern, statistics_of(), nsim, settings)

    nsim = as_count(
        "nsim", (_TWO_STAGE_NSIM if adjusted else _PLAIN_NSIM) if nsim is None else nsim
    )
    settings.allowed(nsim)
    job = {"null": null, "statistic": statistic, "r": r, "nsim": nsim, "method": method_in(1)}
    if _is_shift(null) and (trend is not None or not pattern.window._is_box):
        kinds = kinds or Types.of(pattern, types)
        terms = None if trend is None else Terms(trend, covariates, pattern.window)
        typed = {"types": kinds.codes(pattern), "trend": terms}
        stored = Checkpoint.of(checkpoint, "envelope_test", rng, pattern=pattern, **job, **typed)
        shifts = Shifts(pattern, kinds, statistic, r, terms)
        running = {"rng": as_generator(rng), "workers": workers, "progress": progress}
        return _against_shifts(shifts, pattern, nsim, settings, checkpoint=stored, **running)
    stages = {"refits": refits, "ranking": settings if adjusted else None}
    job |= {} if kinds is None else {"types": kinds.codes(pattern)}
    stored = Checkpoint.of(checkpoint, "envelope_test", rng, pattern=pattern, **job, **stages)
    revision = revision_of(stored)
    statistics = statistics_of(across_frame=revision == 1, thins_alike=thins_alike(stored))
    _require_room_to_rank(statistics.parts, nsim, refits)
    on_torus = adjusted and pattern.window._is_box
    like_data = partial(
        simulator_of,
        data=pattern,
        method=method_in(revision),
        revision=revision,
        on_torus=on_torus,
        types=kinds,
    )
    source = like_data(null)
    if is_vast:
        source = with_the_count_of(source, pattern)
    refit_bytes = null._peak_bytes if isinstance(null, FitResult) and adjusted else 0.0
    run = partial(
        replicate,
        rng=as_generator(rng),
        workers=workers,
        progress=progress,
        has_users_code=callable(null) or statistics.has_users_code,
        bytes_each=max(source.bytes_each, refit_bytes),
        checkpoint=stored,
        shortened_by=in_python("nsim", "--nsim"),
    )
    first_stage = run(partial(evaluate, source, statistics), nsim)
    second_stage = []
    if isinstance(null, FitResult) and adjusted:
        second_stage = run(
            partial(_refitted_rank, null, source, like_data, statistics, settings, nsim),
            refits,
            shortened_by="refits or nsim",
        )

    notes = [*[_VAST] * is_vast, *statistics.notes, *source.notes, *pattern.notes]
    if isinstance(null, FitResult) and _is_fitted_to(null, pattern) and not adjusted:
        notes.append(f"{_CONSERVATIVE} The two-stage adjusted test allows for that.")
    if redraws := sum(count for _, count in (*first_stage, *second_stage)):
        notes.append(f"{redraws:,} simulations had too few points, and were drawn again.")
    curves = np.array([curve for curve, _ in first_stage])
    calibration = [rank for rank, _ in second_stage]
    envelope = build_envelope(statistics.parts, curves, settings, notes, calibration)
    return dataclasses.replace(envelope, sampler=source.sampler, conclusive=not is_vast)


def _require_room_to_rank(parts: Sequence[Part], nsim: int, refits: int) -> None:
    length = sum(len(part.r) for part in parts)
    require_memory(
        8.0 * COPIES_OF_THE_CURVES * (nsim * (length + 4) + refits),
        f"Ranking {nsim:,} curves of {length:,} distances",
        f"Lower {argument('envelope_test', 'nsim')}.",
    )


def _method_in(given: str, null: object, patterns: Sequence[PointPattern], revision: int) -> str:
    """Name the method of a job of this revision. That of the first identifies every job."""
    if given != "auto" or not isinstance(null, FitResult):
        return given
    return method_for(null._refit, patterns, revision)


def _is_shift(null: object) -> bool:
    return isinstance(null, str) and null == "shift"


def _types_of(
    pattern: PointPattern, null: Any, statistic: Any, mark: Hashable | None
) -> Types | None:
    """Return the types between which named statistics are taken, if there are any."""
    model = null.model if isinstance(null, FitResult) else null
    if isinstance(root := getattr(model, "_root", None), HasTypes):
        if mark not in (None, root.mark):
            raise InputError(
                f"types = {mark!r}, but the model's mark is {root.mark!r}. Leave it out."
            )
        if unknown := {*Types.of(pattern, root.mark).names} - {*root._types.names}:
            raise InputError(f"The model lacks the type {unknown.pop()!r}. Leave those points out.")
        return root._types
    if mark is not None and isinstance(model, PointProcess):
        raise InputError(f"{model} has no types. Use a multitype model, 'labelling' or 'shift'.")
    is_named = not all(
        map(callable, statistic if isinstance(statistic, list | tuple) else [statistic])
    )
    is_rearranged = isinstance(null, str) and null in ("labelling", "shift") and pattern._has_marks
    return Types.of(pattern, mark) if mark is not None or (is_rearranged and is_named) else None


def _is_fitted_to(fit: FitResult, pattern: PointPattern) -> bool:
    return fit.df_model > 0 and fit._is_of([pattern])


def _check_two_stage(
    pattern: PointPattern, null: object, settings: Settings, adjusted: bool, refits: int | None
) -> int:
    """Return the number of refits, which is 0 for the plain test."""
    if not adjusted:
        if refits is not None:
            raise InputError(
                f"refits = {refits!r} cannot apply without "
                f"{argument('envelope_test', 'adjusted', True)}."
            )
        return 0
    if not (isinstance(null, FitResult) and _is_fitted_to(null, pattern)):
        raise InputError(
            "The adjusted test repeats a fit, so the null must be the result of fit() on this "
            "pattern. Any other null takes the plain test."
        )
    if settings.kind == "pointwise":
        raise InputError(
            "A pointwise band is not a test, and cannot be adjusted. Use "
            f"{argument('envelope_test', 'kind', 'erl')}."
        )
    if settings.kind == "fdr":
        raise InputError(
            "An envelope of false discoveries has no p-value to adjust. Use "
            f"{argument('envelope_test', 'kind', 'erl')}."
        )
    refits = as_count("refits", _TWO_STAGE_NSIM if refits is None else refits)
    settings.allowed(refits, "refits")
    return refits


def _against_ready_made(
    patterns: Iterable[PointPattern],
    data: PointPattern,
    statistics: Statistics,
    nsim: int | None,
    settings: Settings,
) -> EnvelopeResult:
    record, notes = recorder_of(data)
    curves = [statistics(record(check_simulated(each, data.window))) for each in patterns]
    if nsim not in (None, len(curves)):
        raise InputError(f"nsim = {nsim}, but there are {len(curves)} patterns. Leave nsim out.")
    return build_envelope(statistics.parts, np.array(curves), settings, [*notes, *data.notes])


def _against_shifts(
    shifts: Shifts, data: PointPattern, nsim: int, settings: Settings, **running: Any
) -> EnvelopeResult:
    _require_room_to_rank(shifts.parts, nsim, 0)
    draws = replicate(shifts, nsim, shortened_by=in_python("nsim", "--nsim"), **running)
    notes = [*shifts.notes, *data.notes]
    envelope = build_envelope(shifts.parts, shifts.corrected(draws), settings, notes)
    return dataclasses.replace(envelope, _draws="shifts", _explains_gaps=True)


def _refitted_rank(
    fit: FitResult,
    source: Simulator,
    like_data: Callable[[Model], Simulator],
    statistics: Statistics,
    settings: Settings,
    nsim: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Run the whole plain test on a new pattern; return its rank and the redraws."""
    (observed, model), redraws = evaluate(
        source, lambda pattern: (statistics(pattern), fit._refit([pattern]).model), rng
    )
    inner = like_data(model)
    curves, more = zip(*(evaluate(inner, statistics, rng) for _ in range(nsim)), strict=True)
    return Ordering(np.array([observed, *curves]), settings).as_extreme(), redraws + sum(more)
