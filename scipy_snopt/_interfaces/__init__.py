"""The interface layer: SciPy's calling forms, results, file readers and the command line."""
