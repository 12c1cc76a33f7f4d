"""TIFF and PNG images, as covariates, as masks, and as labelled objects."""
