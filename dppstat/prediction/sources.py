"""The model behind a prediction, and the interval that a fit gives it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dppstat._arguments import as_probability
from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.polygon import WindowLike, as_window
from dppstat.geometry.regions import is_within
from dppstat.geometry.window import Window
from dppstat.models.capabilities import HasKernel
from dppstat.models.checks import require_model, require_model_on
from dppstat.models.derived.varying import Varying


class Resampling(NamedTuple):
    """The arguments that ask for a bootstrap interval."""

    level: float | None
    nsim: int
    rng: Seed
    workers: int

    def require_fit(self, source: object) -> None:
        """Refuse a level that is out of range, or that comes without a fit."""
        if self.level is None:
            return
        as_probability("level", self.level)
        if not isinstance(source, FitResult):
            raise InputError(
                f"level = {self.level} needs a fit, whose uncertainty the interval shows, and not "
                f"a {type(source).__name__}. Give the fit, or leave level out."
            )

    def limits(self, fit: FitResult, predict: Callable[[Any], Any]) -> tuple[Floats, Floats]:
        """Return the lower and the upper limit of each value that a function of a model gives."""
        assert self.level is not None
        bootstrap = fit.bootstrap(self.nsim, of=predict, rng=self.rng, workers=self.workers)
        table = bootstrap.conf_int(self.level)
        return table["lower"].to_numpy(), table["upper"].to_numpy()


def model_of(source: Any) -> Any:
    """Return a model, or that of a fit."""
    model = source.model if isinstance(source, FitResult) else source
    require_model(model, getattr(model, "d", 0))
    if isinstance(model, Varying):
        raise InputError(
            f"These are the models of {len(model)} patterns. Choose one, as with fit.model[0]; "
            "fit.bootstrap(of=...) gives its prediction an interval."
        )
    return model


def window_of(source: Any) -> Window | None:
    """Return the window of a fit's data, if they have just one."""
    windows = {each.window for each in source.patterns} if isinstance(source, FitResult) else ()
    return next(iter(windows)) if len(windows) == 1 else None


def region_for(model: Any, region: WindowLike) -> Window:
    """Check that a model is defined in all of a region."""
    window = as_window(region)
    if (domain := model._domain()) is not None and model.d == window.d:
        if not is_within(window, domain):
            raise InputError(
                f"The region {window!r} reaches outside {domain!r}, where the model is defined. "
                "Take a region inside that."
            )
    else:
        require_model_on(model, window)
    return window


def require_dpp(model: Any, what: str) -> None:
    """Refuse a process without a kernel."""
    if not (isinstance(model, HasKernel) and isinstance(model._root, HasKernel)):
        raise InputError(
            f"{what} is a determinant only for a DPP of one type, and {model} is none. Estimate it "
            "from simulate_many, or take one type's model."
        )
