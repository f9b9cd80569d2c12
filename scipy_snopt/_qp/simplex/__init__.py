"""What linear programs add to the active-set method: presolve and the dual simplex method."""
