"""Auto's memory and terms, on observed rows and along simulated paths."""
