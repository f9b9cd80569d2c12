"""A start from solving the equations block by block, as a flowsheet is solved unit by unit."""
