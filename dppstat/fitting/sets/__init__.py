"""One family over a set of patterns, with parameters that are shared or differ among them."""
