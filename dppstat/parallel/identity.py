"""Telling one job from another by its arguments, in the same way in every release."""

import dataclasses
import hashlib
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

# Marks a value that cannot be told from another by looking, such as a function.
OPAQUE = "?"
_LONGEST_IN_FULL = 100  # A longer description is stored as a digest.


def identify(value: Any, *, as_before: bool = False) -> str:
    """Describe a value in a short line, which starts with `OPAQUE` if that leaves some of it out.

    A class takes part as a dataclass, or by a method `_identity` that returns what defines it.
    With `as_before`, a value that has a method `_as_named_before` is described by what that
    returns: the same thing, under a name that an earlier release chose for it.
    """
    opaque: list[str] = []
    text = _describe(_as_before(value) if as_before else value, opaque)
    if len(text) > _LONGEST_IN_FULL:
        text = f"{text[:40]}… #{_digest(text.encode(errors='backslashreplace'))}"
    return OPAQUE * bool(opaque) + text


def _as_before(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_before(each) for each in value]
    if isinstance(value, Mapping):
        return {name: _as_before(each) for name, each in value.items()}
    return value._as_named_before() if hasattr(value, "_as_named_before") else value


def _describe(value: Any, opaque: list[str]) -> str:
    if value is None or isinstance(value, bool | np.bool_ | str):
        return repr(str(value)) if isinstance(value, str) else str(value)
    if isinstance(value, numbers.Real):
        return f"{float(value):.10g}"  # A fit's last digits differ between machines.
    if isinstance(value, bytes):
        return f"#{_digest(value)}"
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf":
            return f"#{_digest(_describe(value.tolist(), opaque).encode())}"
        return f"{list(value.shape)}#{_digest(value.astype('<f8').tobytes())}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_describe(each, opaque) for each in value)}]"
    if isinstance(value, Mapping):
        items = sorted(f"{name}={_describe(each, opaque)}" for name, each in value.items())
        return f"({', '.join(items)})"
    kind = value if isinstance(value, type) else type(value)
    if not kind.__module__.startswith("dppstat."):
        opaque.append(kind.__name__)
    if value is kind:
        return kind.__name__
    if hasattr(value, "_identity"):
        return kind.__name__ + _describe(value._identity(), opaque)
    if dataclasses.is_dataclass(value):
        # Defaults are left out, so that a field added later changes no description.
        given = {
            field.name: text
            for field in dataclasses.fields(value)
            if field.init
            and (text := _describe(getattr(value, field.name), opaque))
            != _describe(field.default, [])
        }
        return f"{kind.__name__}({', '.join(f'{name}={given[name]}' for name in sorted(given))})"
    opaque.append(kind.__name__)
    return str(getattr(value, "__name__", kind.__name__))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
