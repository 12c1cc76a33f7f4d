"""Seeded replicates: in this process, on its machine's cores, or on a cluster."""
