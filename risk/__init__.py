"""Risk arithmetic on plain arrays, which a fit, a study and a fund share."""
