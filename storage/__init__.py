"""Reading input files, and reading and writing the zarr stores of results and saved fits."""
