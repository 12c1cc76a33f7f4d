"""Gibbs processes whose points repel in pairs: rivals to DPPs, which can be more regular."""
