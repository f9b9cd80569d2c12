"""The model layer: problems, options, inform codes and the records of a solve."""
