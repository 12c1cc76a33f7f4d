"""The multitype DPP, in which each type keeps its own model."""

import itertools
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dppstat._arguments import as_distances, as_floats
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import Types, in_order
from dppstat.models.capabilities import HasKFunction, HasPairCorrelation, k_to_l
from dppstat.models.derived.thinned import Thinned
from dppstat.models.multitype import spectra
from dppstat.models.multitype.typed import HasTypes, require_types
from dppstat.models.stationary.isotropic import IsotropicDPP, rounded_down
from dppstat.models.stationary.poisson import Poisson
from dppstat.models.stationary.spectra import Frequencies
from dppstat.numerics import radial
from dppstat.numerics.hankel import RadialTable

Pair = Sequence[Hashable] | None

ROUNDING = 1e-10  # So that a bound which was computed another way is allowed.
_TABLE_SPAN = 1e-7, 1e4  # In the scales of the two types.


class Multitype(HasPairCorrelation, HasKFunction, HasTypes):
    """A DPP with several types of point, which may repel each other.

    It is a DPP on space × types, whose spectral density is the matrix

        Φᵢⱼ(f) = τᵢⱼ √(φᵢ(f) φⱼ(f)),

    where φᵢ is that of type i, and the coherence τ is a correlation matrix. It exists when no
    eigenvalue of Φ exceeds 1. Each type on its own is the model that was given for it, and between
    types gᵢⱼ = 1 − Cᵢⱼ² / (ρᵢ ρⱼ), so with this symmetric kernel they cannot attract. τ = 0 is
    independence. τ = 1, with one shape and scale, is the random labelling of Lavancier, Møller and
    Rubak (2015, section 5.5).

    Parameters
    ----------
    types : mapping
        The model of each label: a stationary family or `Poisson`, which may be `Thinned` to a
        trend.
    coherence : float, mapping or array_like, default 0
        One for all pairs; a value for each pair of labels, and 0 for the rest; or a matrix, in the
        order of `types`.
    mark : str, default "type"
        The column in which patterns have their labels.

    Attributes
    ----------
    labels : tuple
        The labels, sorted. The rows of every matrix are in this order.

    Examples
    --------
    >>> on, off = dpp.Gaussian(rho=80, alpha=0.04), dpp.Gaussian(rho=60, alpha=0.05)
    >>> model = dpp.Multitype({"on": on, "off": off}, coherence=0.5)
    >>> model.pcf([0, 0.05], types=("on", "off")).round(3)
    array([0.762, 0.979])
    >>> sorted(set(dpp.simulate(model, dpp.Box([0, 0], [1, 1]), rng=1).marks["type"]))
    ['off', 'on']
    """

    coherences: tuple[float, ...]

    def __init__(
        self, types: Mapping[Any, Any], coherence: Any = 0.0, *, mark: Hashable = "type"
    ) -> None:
        labels = in_order(_checked_types(types))
        members = tuple(map(_simplified, map(types.get, labels)))
        matrix = _as_matrix(coherence, Types(mark, labels), list(types))
        values = tuple(matrix[np.triu_indices(len(labels), 1)].tolist())
        rho, d = sum(each.rho for each in members), members[0].d
        vars(self).update(
            labels=labels, members=members, coherences=values, mark=mark, rho=rho, d=d
        )
        if spectra.excess(self._highest, matrix) > ROUNDING:
            raise ExistenceError(self._refusal())

    @property
    def coherence(self) -> pd.DataFrame:
        """The matrix τ, by label."""
        return pd.DataFrame(self._matrix.copy(), list(self.labels), list(self.labels))

    @property
    def params(self) -> dict[str, float]:
        """The parameters, under names such as ``alpha[on]`` and ``coherence[off,on]``."""
        names = (f"coherence[{each}]" for each in pair_names(self._types))
        return self._own_params | dict(zip(names, self.coherences, strict=True))

    def spectral_density(self, f: ArrayLike, types: Pair = None) -> Floats:
        """Return the matrix Φ(f) at each frequency, or its entry for two types.

        Examples
        --------
        >>> one = dpp.Gaussian(rho=50, alpha=0.05)
        >>> dpp.Multitype({"a": one, "b": one}, 0.5).spectral_density(0).round(2)
        array([[0.39, 0.2 ],
               [0.2 , 0.39]])
        """
        lengths = as_distances("f", f)
        found = self._spectrum(lengths.ravel()).reshape(lengths.shape + self._matrix.shape)
        return found if types is None else found[(..., *self._pair(types))]

    def kernel(self, r: ArrayLike, types: Pair = None) -> Floats:
        """Return the matrix of kernels Cᵢⱼ(r), which are the transforms of Φᵢⱼ, or one entry.

        Examples
        --------
        >>> one = dpp.Gaussian(rho=50, alpha=0.05)
        >>> dpp.Multitype({"a": one, "b": one}, 0.5).kernel([0, 0.05], ("a", "b")).round(2)
        array([25. ,  9.2])
        """
        distances, roots = as_distances("r", r), np.sqrt([each.rho for each in self._bases])

        def entry(i: int, j: int) -> Floats:
            found = roots[i] * roots[j] * self._correlation_of(i, j, distances.ravel())
            return found.reshape(distances.shape)

        if types is not None:
            return entry(*self._pair(types))[()]
        rows = [[entry(i, j) for j in range(len(roots))] for i in range(len(roots))]
        return np.moveaxis(np.array(rows), (0, 1), (-2, -1))

    def pcf(self, r: ArrayLike, types: Pair = None) -> Floats:
        """Return gᵢⱼ(r) = 1 − Cᵢⱼ(r)² / (ρᵢ ρⱼ) for two types, or else g of all the points.

        Examples
        --------
        >>> one = dpp.Gaussian(rho=50, alpha=0.05)
        >>> float(dpp.Multitype({"a": one, "b": one}, 0.5).pcf(0, ("a", "b")).round(6))
        0.75
        """
        return super().pcf(r) if types is None else self._between(self._pcf_of, r, types)

    def k_function(self, r: ArrayLike, types: Pair = None) -> Floats:
        """Return Kᵢⱼ(r), the integral of gᵢⱼ over a ball, or else K of all the points.

        Examples
        --------
        >>> one = dpp.Gaussian(rho=50, alpha=0.05)
        >>> dpp.Multitype({"a": one, "b": one}, 0.5).k_function([0.1], ("a", "b")).round(4)
        array([0.0304])
        """
        return super().k_function(r) if types is None else self._between(self._k_of, r, types)

    def l_function(self, r: ArrayLike, types: Pair = None) -> Floats:
        """Return the radius of the ball whose volume is `k_function`.

        Examples
        --------
        >>> one = dpp.Gaussian(rho=50, alpha=0.05)
        >>> dpp.Multitype({"a": one, "b": one}).l_function([0.1], ("a", "b")).round(4)
        array([0.1])
        """
        return k_to_l(self.k_function(r, types), self.d)

    @cached_property
    def _bases(self) -> tuple[Any, ...]:
        """The types' stationary models, before any thinning."""
        return tuple(each._root for each in self.members)

    @cached_property
    def _matrix(self) -> Floats:
        """The coherence as an array."""
        return coherence_matrix(self.coherences, len(self.labels))

    @cached_property
    def _highest(self) -> Floats:
        return spectra.highest_spectra(self._bases)

    @property
    def _spectral_peak(self) -> float:
        """The greatest eigenvalue of Φ, which is 1 at the existence bound."""
        return min(float(spectra.eigenvalue_ranges(self._highest, self._matrix)[1][-1]), 1.0)

    @property
    def _scale_share(self) -> float:
        """How near the model is to its existence bound, as a ratio of lengths."""
        return self._spectral_peak ** (1 / self.d)

    def _spectrum(self, f: Floats) -> Floats:
        """Return Φ at each length of a frequency."""
        return spectra.as_matrices(spectra.own_spectra(self._bases, f), self._matrix)

    def _with_members(self, members: Sequence[Any]) -> Self:
        """Return the model with other models for its types."""
        return type(self)(
            dict(zip(self.labels, members, strict=True)), self._matrix, mark=self.mark
        )

    def _pcf_of(self, i: int, j: int, r: Floats) -> Floats:
        """Return g between the types with these numbers."""
        return self._bases[i]._pcf(r) if i == j else 1 - self._correlation_of(i, j, r) ** 2

    def _k_of(self, i: int, j: int, r: Floats) -> Floats:
        """Return K between the types with these numbers."""
        if i == j:
            return np.asarray(self._bases[i]._k_function(r))
        scale = min(self._bases[each].correlation_range for each in (i, j))
        return radial.ball_integrals(lambda x: self._pcf_of(i, j, x), self.d, r, scale)

    def _correlation_of(self, i: int, j: int, r: Floats) -> Floats:
        if i == j:
            return np.asarray(self._bases[i]._correlation(r))
        table = self._cross_table(min(i, j), max(i, j))
        return 0 * r if table is None else self._matrix[i, j] * table(r)

    def _cross_table(self, i: int, j: int) -> RadialTable | None:
        first, second = self._bases[i], self._bases[j]
        if first._is_poisson or second._is_poisson or not self._matrix[i, j]:
            return None
        tables = vars(self).setdefault("_tables", {})
        if (i, j) not in tables:
            narrow, wide = sorted((first, second), key=lambda each: each.alpha)
            span = _TABLE_SPAN[0] * narrow.alpha, _TABLE_SPAN[1] * wide.alpha
            grid = Frequencies.of(wide, 1 / wide.alpha, *span)
            product = first._spectrum(grid.values) * second._spectrum(grid.values)
            tables[i, j] = grid.transform(np.sqrt(product / (first.rho * second.rho))).table
        return tables[i, j]

    def _between(self, function: Any, r: ArrayLike, types: Sequence[Hashable]) -> Floats:
        distances = as_distances("r", r)
        return function(*self._pair(types), distances.ravel()).reshape(distances.shape)[()]

    def _pooled(self, function: Any, r: Floats) -> Floats:
        if self._has_trend:
            raise InputError("With a trend for each type, g and K need a pair of types.")
        shares = [each.rho / self.rho for each in self.members]
        pairs = itertools.product(range(len(shares)), repeat=2)
        return np.sum([shares[i] * shares[j] * function(i, j, r) for i, j in pairs], axis=0)

    def _pcf(self, r: Floats) -> Floats:
        return self._pooled(self._pcf_of, r)

    def _k_function(self, r: Floats) -> Floats:
        return self._pooled(self._k_of, r)

    def _intensity(self, points: Floats) -> Floats:
        return np.sum([each._intensity(points) for each in self.members], axis=0)

    def _intensity_for(self, pattern: PointPattern) -> Floats:
        values = [each._intensity(pattern.points) for each in self.members]
        return np.array(values)[self._types.codes(pattern), np.arange(len(pattern))]

    @property
    def _is_poisson(self) -> bool:
        return all(each._is_poisson for each in self.members)

    def _refusal(self) -> str:
        """Say how far the coherences must be lowered, all in proportion."""
        identity = np.eye(len(self.labels))
        share = spectra.greatest_share(
            lambda t: (
                1e-14 - spectra.excess(self._highest, identity + t * (self._matrix - identity))
            )
        )
        largest = float(np.abs(self.coherences).max())
        rest = ", with the others lowered in proportion" * (len(set(self.coherences)) > 1)
        return (
            f"{self} does not exist. With these types the largest coherence that exists is "
            f"{rounded_down(share * largest)}{rest}, not {largest:g}. Lower it to that, or make "
            "room with a lower alpha or rho."
        )

    def _describe(self, digits: str) -> str:
        listed = (f"{label!r}: {each._describe(digits)}" for label, each in self.types.items())
        pairs = zip(itertools.combinations(self.labels, 2), self.coherences, strict=True)
        coherence = f"{{{', '.join(f'{pair!r}: {value:{digits}}' for pair, value in pairs)}}}"
        if len(set(self.coherences)) == 1:
            coherence = f"{self.coherences[0]:{digits}}"
        mark = f", mark={self.mark!r}" * (self.mark != "type")
        return f"Multitype({{{', '.join(listed)}}}, coherence={coherence}{mark})"


def pair_names(types: Types) -> list[str]:
    """Name each pair of types, in the order of their coherences.

    Where commas in the labels would give two pairs one name, their labels are in quotes.
    """
    pairs = list(itertools.combinations(types.names, 2))
    counts = Counter(",".join(pair) for pair in pairs)
    return [",".join(pair if counts[",".join(pair)] == 1 else map(repr, pair)) for pair in pairs]


def coherence_matrix(values: ArrayLike, count: int) -> Floats:
    """Return the matrix that has these values over its diagonal, row by row."""
    matrix = np.zeros((count, count))
    matrix[np.triu_indices(count, 1)] = values
    return matrix + matrix.T + np.eye(count)


def _checked_types(types: Mapping[Any, Any]) -> Mapping[Any, Any]:
    require_types(types)
    for label, model in types.items():
        while isinstance(model, Thinned):
            model = model.base
        if not isinstance(model, IsotropicDPP | Poisson):
            raise InputError(
                f"The type {label!r} has {model!r}, but needs a model of a stationary family or "
                "Poisson, which may be thinned."
            )
    return types


def _simplified(model: Any) -> Any:
    """Put a constant retention into the intensity, where it leaves more room for coherence."""
    if not isinstance(model, Thinned):
        return model
    base = _simplified(model.base)
    if callable(model.retention):
        return Thinned(base=base, retention=model.retention)
    return base._with(rho=base._root.rho * model.retention)


def _as_matrix(coherence: Any, types: Types, given: Sequence[Hashable]) -> Floats:
    count = len(given)
    matrix: Floats
    if isinstance(coherence, Mapping):
        matrix = np.eye(count)
        for pair, value in coherence.items():
            if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
                raise InputError(f"coherence has the key {pair!r}, but needs pairs of two labels.")
            i, j = map(types.code, pair)
            matrix[i, j] = matrix[j, i] = as_floats("coherence", value)
    elif isinstance(coherence, Real):
        matrix = coherence_matrix(float(coherence), count)
    else:
        order = coherence.index if isinstance(coherence, pd.DataFrame) else given
        matrix = as_floats("coherence", coherence)
        if matrix.shape != (count, count) or not (
            np.allclose(matrix, matrix.T, equal_nan=True) and np.allclose(matrix.diagonal(), 1)
        ):
            raise InputError(
                f"coherence must be a number, a mapping from pairs, or a symmetric {count} × "
                f"{count} matrix with 1 on its diagonal."
            )
        rows = np.argsort([types.code(each) for each in order])
        matrix = matrix[np.ix_(rows, rows)]
    if not np.isfinite(matrix).all():
        raise ExistenceError(f"coherence = {coherence!r} must be finite.")
    return matrix
