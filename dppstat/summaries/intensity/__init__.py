"""Estimates of how the intensity varies: over the window, and with a covariate."""
