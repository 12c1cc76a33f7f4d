"""A reader for each format, which gives a table or a region."""
