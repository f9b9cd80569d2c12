"""What the methods share: the iterate that they hand on, and the measures and records of its course."""
