"""The path by which earlier releases pickled a `Sensitivity`."""
