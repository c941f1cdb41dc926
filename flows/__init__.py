"""Prefect flows: thin wrappers that schedule and show the stages."""
