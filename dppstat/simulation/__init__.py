"""From models to patterns."""
