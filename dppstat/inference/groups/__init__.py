"""Comparing the patterns of a set: their separate fits, their pooled curves, and a test."""
