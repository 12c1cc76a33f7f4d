"""The findings of an analysis, as sentences and as tables of text."""
