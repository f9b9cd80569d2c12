"""What is wrong with a model: rows in conflict, undefined functions, and too many or too few equations."""
