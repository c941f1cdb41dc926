"""Compares the models with published results and with peers."""
