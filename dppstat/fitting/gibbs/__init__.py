"""Fitting processes with a pair interaction."""
