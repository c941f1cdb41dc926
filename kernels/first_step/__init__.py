"""FlexM's first step: the fits of single variances and of pairs."""
