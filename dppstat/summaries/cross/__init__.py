"""Close pairs between all the types of a pattern at once."""
