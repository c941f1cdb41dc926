"""Saved fits: `fit.save` and `flexm.load_fit`."""
