"""Importing the libraries of the optional extras."""

import importlib
from typing import Any

from dppstat.errors import InputError


class _MissingExtraError(InputError, ImportError):
    """Input that needs a library which is not installed."""


def import_extra(module: str, extra: str, subject: str) -> Any:
    """Return a module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise _MissingExtraError(
            f"{subject} needs {module}, which is not installed. Run: pip install 'dppstat[{extra}]'"
        ) from None
