"""DPPs with several types of point."""
