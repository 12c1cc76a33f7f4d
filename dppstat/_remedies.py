"""Spelling a message's remedy as it exists where the user stands.

One check serves many functions and commands. Its message names an argument through `argument`,
which gives ``fixed=`` to a caller of `fit`, ``fit(..., fixed=)`` to a caller of another function,
``--fix`` in `dppstat fit`, and ``dppstat fit --fix`` in another command.
"""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from dppstat._caller import entry_point

# For an argument of a function: the other functions that take it with the same meaning.
ALSO_TAKEN_BY = {
    ("fit", "likelihood"): ("compare", "loglik"),
    ("fit", "neighbours"): ("loglik",),
    ("simulate", "method"): ("simulate_many", "envelope_test", "FitResult.simulate"),
    ("simulate", "tolerance"): ("simulate_many",),
    ("k_function", "correction"): ("l_function", "pcf", "r_function", "fit"),
    ("k_function", "types"): ("l_function", "pcf"),
    ("f_function", "min_intensity"): ("g_function", "j_function"),
    ("f_function", "test_points"): ("j_function",),
    ("read_window", "lonlat"): ("read_points", "read_patterns"),
    ("read_window", "reproject"): ("read_points", "read_patterns"),
}

# The commands that offer a function's arguments as options, or else just one argument of it.
COMMANDS: dict[str | tuple[str, str], tuple[str, ...]] = {
    "read_points": ("fit", "analyze", "cross"),
    "read_patterns": ("fit", "analyze", "cross"),
    ("read_raster", "band"): (),
    "read_window": ("fit", "analyze", "simulate", "cross"),
    "read_raster": ("fit", "analyze"),
    "fit": ("fit",),
    "FitResult": ("fit",),
    "simulate": ("simulate",),
    "analyze": ("analyze",),
    "cross_table": ("cross",),
    ("fit", "trend"): ("fit", "analyze"),
    ("fit", "covariates"): ("fit", "analyze"),
    ("k_function", "correction"): ("fit",),
    ("envelope_test", "nsim"): ("analyze",),
    ("group_test", "unit"): ("analyze",),
}
_OPTION_NAMES = {"fixed": "--fix", "covariates": "--covariate", "rng": "--seed"}

running_command: ContextVar[str | None] = ContextVar("running_command", default=None)


@contextmanager
def in_command(name: str | None) -> Iterator[None]:
    """Word the messages inside the block for this command, or for Python if it is None."""
    token = running_command.set(name)
    try:
        yield
    finally:
        running_command.reset(token)


def argument(function: str, name: str, value: Any = None) -> str:
    """Spell an argument of a public function, or for "FitResult" one of its methods."""
    commands = COMMANDS.get((function, name), COMMANDS.get(function, ()))
    if (command := running_command.get()) is not None and commands:
        option = _as_option(function, name, value)
        return option if command in commands else f"'dppstat {commands[0]} {option}'"
    if function == "FitResult":
        return f"fit.{name}()"
    keyword = f"{name}={'' if value is None else repr(value)}"
    others = ALSO_TAKEN_BY.get((function, name), ()) + ("read_patterns",) * (
        function == "read_points"
    )
    if entry_point().function in (function, *others):
        return keyword
    return f"{function}(..., {keyword})" + " in Python" * (command is not None)


def in_python(text: str, otherwise: str = "") -> str:
    """Return advice that only a Python user can follow, or what a command says instead."""
    return text if running_command.get() is None else otherwise


def _as_option(function: str, name: str, value: Any) -> str:
    if function == "read_window" and (function, name) not in ALSO_TAKEN_BY:
        return f"--window-option {name}={'' if value is None else shlex.quote(str(value))}"
    if name == "lonlat" and value is False:
        return "--planar"
    option = _OPTION_NAMES.get(name, f"--{name.replace('_', '-')}")
    if isinstance(value, Mapping):
        return " ".join(f"{option} {shlex.quote(f'{key}={each}')}" for key, each in value.items())
    return option if value is None or value is True else f"{option} {shlex.quote(str(value))}"
