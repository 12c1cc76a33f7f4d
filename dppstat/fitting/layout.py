"""A fit's parameters as rows, and which patterns or types use each.

A plain fit is the case in which one model, number 0, uses every row.
"""

import dataclasses
import enum
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping

from dppstat.geometry.levels import Levels
from dppstat.models.capabilities import HasBoundedScale, Searchable
from dppstat.models.process import PointProcess

STRETCH_NAMES = ("ratio", "angle")
PATCH_NAMES = ("kept", "patch_scale")
COHERENCE = "coherence"


class Role(enum.Enum):
    """What a parameter does in its model."""

    INTENSITY = enum.auto()
    TREND = enum.auto()
    SCALE = enum.auto()
    SHAPE = enum.auto()
    STRETCH = enum.auto()
    PATCHES = enum.auto()
    BETWEEN_TYPES = enum.auto()
    # Of a family that its method solves for in its own way, as a Gibbs family is.
    INTERACTION = enum.auto()


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One row. Its `label`, such as ``alpha[treated]``, is for users, and is never parsed.

    `users` numbers the models that have this value: those of the patterns, or of the types of one
    pattern after another. For a parameter between types, it numbers their pairs in the same way.
    """

    name: str
    label: str
    role: Role
    users: tuple[int, ...] = (0,)
    # Whether it is a scale that is given as a share of its bound.
    is_relative: bool = False


class Layout:
    """The rows of a family's parameters and of a `trend`'s, one at each of their levels.

    `between` has those of a second family, which the pairs of `types` have.
    """

    def __init__(
        self,
        family: type[PointProcess],
        levels: Mapping[str, Levels],
        trend: Mapping[str, Levels] | None = None,
        intensity_label: str = "",
        types: int = 1,
        between: Mapping[str, Levels] | None = None,
    ) -> None:
        self._types = types
        self._pairs = list(itertools.combinations(range(types), 2))
        self._rows: dict[str, Parameter] = {}
        for name, division in levels.items():
            is_renamed = intensity_label and name == family._height_name
            labels = division.names(intensity_label if is_renamed else name)
            for label, users in zip(labels, division.rows(), strict=True):
                is_relative = name == relative_name(family)
                role = _role(family, name)
                self._rows[label] = Parameter(name, label, role, tuple(users.tolist()), is_relative)
        for role, divisions in ((Role.BETWEEN_TYPES, between), (Role.TREND, trend)):
            for name, division in (divisions or {}).items():
                for label, users in zip(division.names(name), division.rows(), strict=True):
                    self._rows[label] = Parameter(name, label, role, tuple(users.tolist()))

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._rows.values())

    def __contains__(self, label: object) -> bool:
        return label in self._rows

    def __getitem__(self, label: str) -> Parameter:
        """Return the row of a label. What a fit reports beside the rows is of its trend."""
        return self._rows.get(label) or Parameter(label, label, Role.TREND)

    def models_behind(self, row: Parameter) -> list[set[int]]:
        """Return for each user the numbers of its models: one, or the two types of a pair."""
        if row.role is not Role.BETWEEN_TYPES:
            return [{user} for user in row.users]
        places = (divmod(user, len(self._pairs)) for user in row.users)
        return [{pattern * self._types + x for x in self._pairs[pair]} for pattern, pair in places]

    def by_pattern(self, row: Parameter) -> dict[int, Parameter]:
        """Return the row as each pattern has it, with the users numbered within that pattern."""
        width = len(self._pairs) if row.role is Role.BETWEEN_TYPES else self._types
        users = defaultdict(list)
        for user in row.users:
            users[user // width].append(user % width)
        return {index: dataclasses.replace(row, users=tuple(x)) for index, x in users.items()}

    @property
    def of_model(self) -> list[Parameter]:
        """The rows of the stationary model: all but those of the trend."""
        return [row for row in self if row.role is not Role.TREND]

    def named(self, name: str) -> list[Parameter]:
        """Return a parameter's rows, one for each of its levels."""
        return [row for row in self if row.name == name]

    @property
    def is_relative(self) -> bool:
        """Whether the scale is given as a share of its bound."""
        return any(row.is_relative for row in self)

    def with_role(self, role: Role) -> list[Parameter]:
        """Return the rows that have this role."""
        return [row for row in self if row.role is role]


def relative_name(family: type[PointProcess]) -> str:
    """Name a family's scale as a share of the greatest at which a model exists."""
    return f"relative_{getattr(family, '_scale_name', 'alpha')}"


def _role(family: type[PointProcess], name: str) -> Role:
    is_own = name in family._parameter_names()
    if name == family._height_name:
        return Role.INTENSITY
    if not is_own and name in STRETCH_NAMES:
        return Role.STRETCH
    if not is_own and name in PATCH_NAMES:
        return Role.PATCHES
    if not is_own and name == COHERENCE:
        return Role.BETWEEN_TYPES
    if issubclass(family, HasBoundedScale) and name in (family._scale_name, relative_name(family)):
        return Role.SCALE
    return Role.SHAPE if issubclass(family, Searchable) else Role.INTERACTION
