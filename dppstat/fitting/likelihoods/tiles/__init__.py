"""The exact likelihood's determinants, as sums over blocks of tiles."""
