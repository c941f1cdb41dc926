"""What happens before any work: checks, what can be reused, and what it all needs."""
