"""Windows, point patterns and close pairs."""
