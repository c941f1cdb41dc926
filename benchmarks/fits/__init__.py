"""The time and memory of fits, and of the work that follows from them."""
