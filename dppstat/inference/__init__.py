"""Envelopes, tests and model comparison."""
