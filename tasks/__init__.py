"""The study's settings and stages, as Dask graphs."""
