"""Map layers, read and written through the libraries of the `gis` extra."""
