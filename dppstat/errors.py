"""Exceptions and warnings."""


class ExistenceError(ValueError):
    """No point process has these parameters."""


class InputError(ValueError):
    """The data or an argument cannot be used as given."""


class DPPWarning(UserWarning):
    """A result was computed, but should be read with care."""
