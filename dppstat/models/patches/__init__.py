"""Processes whose points gather in patches: cluster and Cox processes, and DPPs within those."""
