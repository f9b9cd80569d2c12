"""Finding the units of a problem, and posing it in them."""
