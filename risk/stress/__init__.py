"""Losses in scenarios, and in spans of the past."""
