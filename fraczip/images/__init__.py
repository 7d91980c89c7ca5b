"""Read and write other image formats and their colour descriptions. `formats/` has each format."""
