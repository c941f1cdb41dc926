"""Runs the replications of a bootstrap on a Dask cluster, for a study or a public function."""
