"""The forms of the likelihood."""
