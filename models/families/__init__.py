"""Base classes and recursions that estimators of one kind are built from."""
