"""Running work on Dask: connecting, starting workers, building graphs and waiting for results."""
