"""One replication of each bootstrap, and the summary of many."""
