"""What goes into an estimator and what comes out: the sample, the stages and the estimate."""
