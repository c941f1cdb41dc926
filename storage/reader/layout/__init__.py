"""From a grid of cells to values by date and asset."""
