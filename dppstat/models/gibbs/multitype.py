"""The Gibbs process with several types of point."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import pandas as pd

from dppstat._types import Integers
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import in_order
from dppstat.models.gibbs.base import Gibbs, Interacting, PairProcess
from dppstat.models.multitype.model import pair_names
from dppstat.models.multitype.typed import HasTypes, require_types


class MultitypeGibbs(HasTypes, Interacting):
    """A Gibbs process whose types each have their own interaction, as does each pair of types.

    With m(i) the type of the point xᵢ, the density is

        f(x) = ∏ β_m(i) ∏ h_m(i)m(j)(‖xᵢ − xⱼ‖) / Z

    (Diggle, Eglen and Troy 2006). It is simulated by a chain.

    Parameters
    ----------
    types : mapping
        The model of each label: a `Gibbs` or an `InhomogeneousGibbs` one.
    between : Gibbs or mapping, optional
        One model, with ``beta=1``, whose h all pairs of types have; or one for each of some pairs
        of labels. Any other pairs do not interact.
    mark : str, default "type"
        The column in which patterns have their labels.

    Attributes
    ----------
    labels : tuple
        The labels, sorted.

    Examples
    --------
    >>> mosaic = dpp.DiggleEglenTroy(beta=500, core=0.02, scale=0.07, shape=4)
    >>> bodies = dpp.HardCore(beta=1, radius=0.02)
    >>> model = dpp.MultitypeGibbs({"on": mosaic, "off": mosaic}, between=bodies)
    >>> model.params["radius[off,on]"]
    0.02
    >>> sorted(set(dpp.simulate(model, dpp.Box([0, 0], [1, 1]), rng=1).marks["type"]))
    ['off', 'on']
    """

    # The interaction between the types with the numbers i < j, for those that have one.
    crossed: tuple[tuple[tuple[int, int], Gibbs], ...]

    def __init__(
        self, types: Mapping[Any, Any], between: Any = None, *, mark: Hashable = "type"
    ) -> None:
        require_types(types)
        for label, model in types.items():
            if not isinstance(model, PairProcess):
                raise InputError(f"The type {label!r} has {model!r}, but needs a Gibbs model.")
        labels = in_order(types)
        members = tuple(map(types.get, labels))
        vars(self).update(labels=labels, members=members, mark=mark, d=types[labels[0]].d)
        vars(self).update(crossed=self._checked_pairs(between))

    @property
    def between(self) -> dict[tuple[Hashable, Hashable], Gibbs]:
        """The interaction of each pair of labels that has one."""
        return {(self.labels[i], self.labels[j]): model for (i, j), model in self.crossed}

    @property
    def params(self) -> dict[str, float]:
        """The parameters, under names such as ``gamma[on]`` and ``gamma[off,on]``."""
        names = dict(zip(self._all_pairs, pair_names(self._types), strict=True))
        return self._own_params | {
            f"{name}[{names[pair]}]": value
            for pair, model in self.crossed
            for name, value in model.params.items()
            if name != "beta"
        }

    @property
    def _all_pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations(range(len(self.labels)), 2))

    def _checked_pairs(self, between: Any) -> tuple[tuple[tuple[int, int], Gibbs], ...]:
        given = [(pair, between) for pair in self._all_pairs if between is not None]
        if isinstance(between, Mapping):
            given = [(self._pair(labels), model) for labels, model in between.items()]
        crossed = {(min(pair), max(pair)): model for pair, model in given}
        if len(crossed) < len(given) or any(i == j for i, j in crossed):
            raise InputError(f"between must name pairs of unlike types, each once: {[*between]}.")
        for model in crossed.values():
            if not (isinstance(model, Gibbs) and model.beta == 1 and model.d == self.d):
                raise InputError(
                    f"between has {model!r}, but needs a Gibbs model with beta = 1 and d = "
                    f"{self.d}, of which only the interaction is used."
                )
        return tuple(sorted(crossed.items()))

    def _with_members(self, members: Sequence[Any]) -> Self:
        types = dict(zip(self.labels, members, strict=True))
        return type(self)(types, self.between, mark=self.mark)

    @property
    def _by_type(self) -> Sequence[PairProcess]:
        return self.members

    @property
    def _interactions(self) -> Mapping[tuple[int, int], Gibbs]:
        within = {(code, code): own._root for code, own in enumerate(self.members)}
        return within | dict(self.crossed)

    def _type_codes(self, pattern: PointPattern) -> Integers:
        return self._types.codes(pattern)

    def _marks(self, codes: Integers) -> pd.DataFrame:
        return pd.DataFrame({self.mark: pd.Series(self.labels).array.take(codes)})

    def _reach(self, level: float) -> float:
        return self._longest_radius

    @property
    def _root(self) -> Self:
        return self._with_members([x._root for x in self.members]) if self._has_trend else self

    def _describe(self, digits: str) -> str:
        def listed(models: Mapping[Any, Any]) -> str:
            return ", ".join(f"{key!r}: {each._describe(digits)}" for key, each in models.items())

        mark = f", mark={self.mark!r}" * (self.mark != "type")
        return f"MultitypeGibbs({{{listed(self.types)}}}, {{{listed(self.between)}}}{mark})"
