"""Replications on the cluster, for a study and for library calls."""
