"""Input files in; the zarr store in and out."""
