"""Vector lanes, in which several recursions run side by side."""
