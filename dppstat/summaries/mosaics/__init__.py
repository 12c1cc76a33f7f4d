"""The measures by which studies of retinal mosaics describe regularity."""
