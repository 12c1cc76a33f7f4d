"""From patterns to curves."""
