"""The whole analysis, for someone who writes no Python."""
