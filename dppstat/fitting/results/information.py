"""The observed information on the parameters that were searched, by differences."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.fitting.covariance import Contribution
from dppstat.fitting.criterion import Criterion
from dppstat.fitting.layout import Parameter, Role
from dppstat.fitting.likelihoods.at_intensity import AtIntensity
from dppstat.models.base import Model
from dppstat.models.multitype.model import Multitype, coherence_matrix

# In each parameter's own unit; the smaller ones are for estimates close to the existence bound.
_STEPS = (1e-2, 2e-3, 4e-4)
_STEP_IN_ERRORS = 0.02


class Neighbourhood(NamedTuple):
    """One objective around its fitted model, in the parameters `rows`, which have these `values`.

    With `keeps_share`, the scale stays the same share of its bound as the others move.
    """

    criterion: Criterion
    model: Model
    axes: list[int]
    rows: Sequence[Parameter]
    values: Floats
    keeps_share: bool
    # If the intensity was fitted with these parameters, the number of its first coordinate.
    first_of_intensity: int | None = None

    @property
    def units(self) -> Floats:
        """The size of a unit step in each parameter."""
        return units_of(self.rows, self.values)

    def model_at(self, moves: Floats) -> Model:
        """Return the model after moves that are given in `units`."""
        changes = dict(zip(self.rows, (self.values + moves * self.units).tolist(), strict=True))
        if isinstance(self.model, Multitype):
            return _types_with(self.model, changes)
        return _with(self.model, changes, self.keeps_share)


def units_of(rows: Sequence[Parameter], values: Floats) -> Floats:
    """Return a unit for each parameter: its own value, unless it has no dimension and may be 0."""
    is_absolute = [row.name == "angle" or row.role is Role.BETWEEN_TYPES for row in rows]
    return np.where(is_absolute, 1.0, np.abs(values))


def contribution(around: Neighbourhood) -> Contribution:
    """Return the score and the information in the `units`, or NaN if no step finds a model."""
    for step in _STEPS:
        try:
            score, hessian = _of_gradients(around, step) or _of_values(around, step)
            own = Contribution(around.axes, score, -hessian, -hessian)
            return own if around.first_of_intensity is None else _with_intensity(around, own, step)
        except (ExistenceError, InputError):
            continue
    unknown = np.full((len(around.rows),) * 2, np.nan)
    return Contribution(around.axes, unknown.diagonal(), unknown, unknown)


def _with_intensity(around: Neighbourhood, own: Contribution, step: float) -> Contribution:
    """Add the coordinates of the intensity, by differences of the score in its coefficients β."""
    likelihood = cast(AtIntensity, around.criterion)
    beta, (axes, chain, _) = likelihood.beta, likelihood.log_intensity.link

    def score(model: Model, shift: Floats | float = 0.0) -> Floats:
        return likelihood.with_score(model, beta + shift)[1]

    # The shifts are uncorrelated, and each is a small share of a standard error.
    sizes, directions = np.linalg.eigh(likelihood.log_intensity.information())
    shifts = -_STEP_IN_ERRORS * (directions / np.sqrt(sizes.clip(1e-9 * sizes.max()))).T
    centre = score(around.model)
    in_beta = np.linalg.solve(shifts, [centre - score(around.model, shift) for shift in shifts])
    falls = [
        score(around.model_at(-move)) - score(around.model_at(move))
        for move in step * np.eye(len(around.rows))
    ]
    across = np.reshape(falls, (len(falls), len(beta))) @ chain / (2 * step)
    of_intensity = chain.T @ (in_beta + in_beta.T) / 2 @ chain
    information = np.block([[own.information, across], [across.T, of_intensity]])
    whole = [*own.axes, *(cast(int, around.first_of_intensity) + axis for axis in axes)]
    return Contribution(whole, np.append(own.score, centre @ chain), information, information)


def _of_gradients(around: Neighbourhood, step: float) -> tuple[Floats, Floats] | None:
    """Take differences of the gradient, if the criterion has one all around."""
    moves = np.eye(len(around.rows))
    if not (len(moves) and around.criterion.has_gradient(around.model)):
        return None
    gradients = []
    for place in step * np.vstack([moves, -moves]):
        _, change, size = around.criterion.score(around.model_at(place))
        if change is None:
            return None
        gradients.append([-change(around.model_at(place - size * move)) / size for move in moves])
    up, down = np.split(np.array(gradients), 2)
    hessian = (up - down) / (2 * step)
    return (up + down).mean(axis=0) / 2, (hessian + hessian.T) / 2


def _of_values(around: Neighbourhood, step: float) -> tuple[Floats, Floats]:
    def at(moves: Floats) -> float:
        return around.criterion(around.model_at(step * moves)).value

    moves = np.eye(len(around.rows))
    if not len(moves):
        return np.empty(0), moves
    up = np.array([at(move) for move in moves])
    down = np.array([at(-move) for move in moves])
    with np.errstate(invalid="ignore"):  # A likelihood of 0 gives NaN, and so no errors.
        hessian = np.diag(up - 2 * at(0 * moves[0]) + down)
        for i, j in itertools.combinations(range(len(moves)), 2):
            along, across = moves[i] + moves[j], moves[i] - moves[j]
            hessian[i, j] = hessian[j, i] = (at(along) + at(-along) - at(across) - at(-across)) / 4
        return (up - down) / (2 * step), hessian / step**2


def _with(model: Model, changes: Mapping[Parameter, float], keeps_share: bool) -> Model:
    """Return a model with other values, of which one may be the relative scale."""
    root = model._root
    plain = {row.name: value for row, value in changes.items() if not row.is_relative}
    if keeps_share:
        share = next((x for row, x in changes.items() if row.is_relative), root._relative_scale)
        own = {name: value for name, value in plain.items() if name in root.params}
        plain[root._scale_name] = share * root._greatest_scale(**own)
    return model._with(**plain) if plain else model


def _types_with(model: Multitype, changes: Mapping[Parameter, float]) -> Model:
    coherences = np.array(model.coherences)
    of_types: list[dict[Parameter, float]] = [{} for _ in model.members]
    for row, value in changes.items():
        for user in row.users:
            if row.role is Role.BETWEEN_TYPES:
                coherences[user] = value
            else:
                of_types[user][row] = value
    members = [_with(*pair, False) for pair in zip(model.members, of_types, strict=True)]
    types = dict(zip(model.labels, members, strict=True))
    return cast(Model, Multitype(types, coherence_matrix(coherences, len(types)), mark=model.mark))
