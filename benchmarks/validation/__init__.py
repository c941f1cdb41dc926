"""Compares the models' estimates with published results and with other packages."""
