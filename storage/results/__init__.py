"""A folder of results: what it holds, how a run replaces that, and what each run issued."""
