"""Fitting a multitype model, whose types are of one family."""
