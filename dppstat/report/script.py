"""The Python that repeats an analysis."""

from typing import Any


def script_of(analysis: Any) -> str:
    """Return a program with the same results."""
    given = {**analysis._arguments, "rng": analysis.seed}
    listed = (f"{name}={name if name == 'covariates' else repr(x)}" for name, x in given.items())
    return "\n".join(
        [
            "import dppstat as dpp\n",
            *analysis._reading,
            f"result = dpp.analyze(X, {', '.join(listed)})",
            "fit, test = result.chosen, result.test",
            "print(result, fit.summary(), test, sep='\\n')",
        ]
    )
