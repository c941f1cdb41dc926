"""Commands, progress bars and error messages."""
