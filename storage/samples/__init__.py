"""Real prices and a study that ship with the package."""
