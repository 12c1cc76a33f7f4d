"""The likelihoods of patterns with several types."""
