"""Dask's plumbing: the connection, the workers, graphs and the wait for them."""
