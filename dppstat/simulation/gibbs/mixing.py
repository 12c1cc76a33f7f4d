"""How long a chain takes to forget its start, found by a trial with a fixed seed."""

import math
from typing import Any, NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.geometry.box import Box
from dppstat.geometry.window import Window
from dppstat.simulation.gibbs.chain import Chain, proposals_per_sweep, rough_count

_POINTS_IN_A_TRIAL = 400  # The interaction is local, so a larger window mixes no slower.
_RECORDS, _MOST_PROPOSALS = 128, 3e7  # Of each of the trial's two chains: a few seconds in all.
_LEAST_LIFETIMES, _MOST_ERRORS_APART = 25, 3.5
_OVERFILLED = 20.0  # The second chain starts from a pattern at so many times beta.


class Mixing(NamedTuple):
    """The sweeps over which the count's correlation falls by e, and whether that was settled."""

    lifetime: float
    has_converged: bool
    intensity: float

    def burn_in(self, count: float) -> float:
        """Return the sweeps after which the mean count is within 1% of its standard deviation."""
        return self.lifetime * (math.log(count + 1) / 2 + 5)


def mixing_of(model: Any, window: Window) -> Mixing:
    """Run an empty and an overfilled chain, ever longer, until they agree for many lifetimes."""
    root, rng = model._root, np.random.default_rng(0)
    if rough_count(root, window) > _POINTS_IN_A_TRIAL:
        side = (_POINTS_IN_A_TRIAL / root._rough_intensity) ** (1 / root.d)
        window = Box([0] * root.d, [side] * root.d)
    # With a trend there are no shifts, so the trial must do without them too.
    chains, stride = [Chain(root, window, rng, not model._has_trend) for _ in range(2)], 1.0
    chains[1].run(_RECORDS / 4, _OVERFILLED)
    while True:
        traces = np.array([[each.run(stride)[0] for _ in range(_RECORDS)] for each in chains])
        late = traces[:, _RECORDS // 4 :]
        lifetime = max(map(autocorrelation_time, late))
        error = math.sqrt(4 * lifetime * late.var(axis=1).mean() / late.shape[1])
        agree = abs(np.subtract(*late.mean(axis=1))) <= _MOST_ERRORS_APART * error
        # A chain that is stuck has no variance, and tells nothing unless the window is empty.
        has_converged = bool(
            agree and _LEAST_LIFETIMES * lifetime <= _RECORDS and (error or not late.any())
        )
        if (
            has_converged
            or 2 * stride * _RECORDS * proposals_per_sweep(root, window) > _MOST_PROPOSALS
        ):
            sweeps = stride * (max(lifetime, 1) if has_converged else _RECORDS / 8)
            return Mixing(sweeps, has_converged, float(late.mean()) / window.volume)
        stride *= 2


def autocorrelation_time(trace: Floats) -> float:
    """Return ½ + Σ ρₖ, summed while the autocorrelations ρₖ stay positive."""
    centred = trace - trace.mean()
    sums = np.correlate(centred, centred, "full")[len(trace) - 1 :]
    return 0.5 + float(sums[1 : np.argmax(sums <= 0)].sum() / sums[0]) if sums[0] > 0 else 0.5
