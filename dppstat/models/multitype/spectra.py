"""The matrix spectral density Φᵢⱼ = τᵢⱼ √(φᵢ φⱼ) of several types, and when it is that of a DPP.

See "Several types" in docs/methods.md.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from dppstat._types import Floats

# In the inverse of a type's scale: frequencies so close that no peak of a spectrum is missed.
_FREQUENCIES = np.append(0, np.geomspace(1e-3, 1e2, 1500))
_NEGLIGIBLE = 1e-7  # Under this trace, a function of Φ is Φ itself to fourteen digits.


def own_spectra(members: Sequence[Any], f: Floats) -> Floats:
    """Return φᵢ, with a row for each frequency and a column for each type."""
    return np.column_stack([each._spectrum(f) for each in members])


def as_matrices(spectra: Floats, coherence: Floats) -> Floats:
    """Return Φ for each row of the types' own spectra."""
    roots = np.sqrt(spectra)
    return roots[:, :, np.newaxis] * coherence * roots[:, np.newaxis, :]


def highest_spectra(members: Sequence[Any]) -> Floats:
    """Return the types' spectra wherever Φ may be greatest: at 0 alone, if they all decrease."""
    humped = [each for each in members if not each._is_poisson and not _decreases(each._unit_model)]
    f = np.concatenate([np.zeros(1), *(_FREQUENCIES / each.alpha for each in humped)])
    return own_spectra(members, f)


def eigenvalue_ranges(spectra: Floats, coherence: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues of τ, and the greatest that each of Φ's reaches.

    This is the existence condition: the first must be at least 0, and the second at most 1.
    """
    return np.linalg.eigvalsh(coherence), np.linalg.eigvalsh(as_matrices(spectra, coherence)).max(0)


def excess(spectra: Floats, coherence: Floats) -> float:
    """Return by how much the existence condition fails; it holds where this is at most 0."""
    of_coherence, of_spectrum = eigenvalue_ranges(spectra, coherence)
    return float(max(-of_coherence[0], of_spectrum[-1] - 1))


def greatest_share(margin: Callable[[float], float]) -> float:
    """Return about the greatest share with a margin of at least 0, which 0 has and 1 has not."""
    share = float(scipy.optimize.brentq(margin, 0, 1, xtol=1e-12))
    return next(x for x in (share, share - 1e-11, share - 1e-8, 0.0) if x >= 0 and margin(x) >= 0)


class Decomposed:
    """Φ on increasing frequencies, of which functions are taken through its eigenvalues.

    Attributes
    ----------
    eigenvalues : numpy.ndarray
        A row for each of the `distinct` frequencies. Past those Φ is negligible, and the first of
        them stands for all the lower ones, at which Φ is the same.
    """

    def __init__(self, members: Sequence[Any], coherence: Floats, f: Floats) -> None:
        self.spectra, self._coherence = own_spectra(members, f), coherence
        is_flat = np.abs(self.spectra - self.spectra[0]).max(axis=1) < 1e-13
        end = int(np.flatnonzero(self.spectra.sum(axis=1) > _NEGLIGIBLE).max(initial=0)) + 1
        self.distinct = slice(min(max(int(np.argmin(is_flat)) - 1, 0), end - 1), end)
        values, self._vectors = np.linalg.eigh(as_matrices(self.spectra[self.distinct], coherence))
        self.eigenvalues = values.clip(0, 1)

    def entry(self, i: int, j: int) -> Floats:
        """Return Φᵢⱼ at every frequency."""
        return self._coherence[i, j] * np.sqrt(self.spectra[:, i] * self.spectra[:, j])

    def entry_of(self, weights: Floats, i: int, j: int) -> Floats:
        """Return an entry of the matrix with these eigenvalues; 0 where Φ is negligible."""
        return self.spread(np.sum(self._vectors[:, i] * weights * self._vectors[:, j], axis=1))

    def spread(self, values: Floats) -> Floats:
        """Extend values at the distinct frequencies to all."""
        whole = np.zeros(len(self.spectra))
        whole[self.distinct], whole[: self.distinct.start] = values, values[0]
        return whole


@lru_cache(maxsize=64)
def _decreases(unit_model: Any) -> bool:
    return bool((np.diff(unit_model._shape(_FREQUENCIES)) <= 1e-14).all())
