"""The conditional intensity of a model given a pattern, and the measure of its residuals."""
