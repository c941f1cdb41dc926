"""One estimator a file: labelled data in, a fit out."""
