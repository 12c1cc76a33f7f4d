"""What a model predicts: counts, the Laplace functional, the structure factor and coverage."""
