"""From patterns to fitted models."""
